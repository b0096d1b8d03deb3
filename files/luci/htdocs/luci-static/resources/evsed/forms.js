'use strict';
'require baseclass';
'require form';
'require fs';
'require uci';
'require evsed.api as api';
'require evsed.fields as fields';
'require evsed.widgets as widgets';

/*
 * Builds LuCI's forms from the descriptions in evsed/generated/.
 *
 * A section is { type, title, help, add, options }, and may be
 *   single     there is at most one,
 *   implied    it runs with its defaults while the file has none,
 *   fixed      it cannot be switched off,
 *   named      other sections refer to it by its name,
 *   package    in a package other than evsed.
 * fields.js explains its options.
 */

const { CONFIG, REFUSAL } = fields;
const REFUSAL_LOOKS = 20;
const REFUSAL_PAUSE_MS = 3000;

const ENABLED = { name: 'enabled', kind: 'boolean', label: _('Enabled'), default: '1', column: true };

/* LuCI redraws the whole page after an addition or a dialog, and would drop what was typed elsewhere on it. */
function saveBefore(s, method) {
	const proceed = s[method];

	s[method] = function(...values) {
		/* The dialog of a new row follows handleAdd, which has saved. */
		if (this.map.addedSection != null)
			return proceed.apply(this, values);

		return this.map.save().then(() => proceed.apply(this, values), () => {});
	};
}

/* uci has one set of names for all types, and adding a name again would overwrite that section. */
function askForFreeName(s) {
	const { handleAdd, renderSectionAdd } = s;
	let input;

	s.renderSectionAdd = function(...values) {
		const node = renderSectionAdd.apply(this, values);

		input = node.querySelector('input');
		input.placeholder = _('Name');
		input.setAttribute('aria-label', _('Name'));
		input.addEventListener('input', () => input.setCustomValidity(''));

		return node;
	};

	s.handleAdd = function(ev, name) {
		if (!uci.get(CONFIG, name))
			return handleAdd.call(this, ev, name);

		input.setCustomValidity(_('Another section has this name.'));
		input.reportValidity();
	};
}

function addSingle(m, spec, help) {
	const s = m.section(form.TypedSection, spec.type, spec.title, help);

	s.addremove = !spec.implied;
	s.renderSectionPlaceholder = () => E([]);
	s.renderSectionAdd = function(...values) {
		return this.cfgsections().length ? E([]) : form.TypedSection.prototype.renderSectionAdd.apply(this, values);
	};

	/* The button is all there is to an implied section that the file does not have yet. */
	if (spec.implied && !uci.sections(CONFIG, spec.type).length)
		s.addremove = true;

	return s;
}

function addTable(m, spec, help) {
	const s = m.section(form.GridSection, spec.type, spec.title, help);

	s.addremove = true;
	s.nodescriptions = true;
	saveBefore(s, 'renderMoreOptionsModal');
	s.modaltitle = (id) => [ spec.title, spec.named ? id : s.sectiontitle?.(id) ].filter(Boolean).join(' » ');

	if (spec.type == 'controller') {
		s.sectiontitle = (id) => {
			const index = fields.portSections().findIndex((section) => section['.name'] == id);

			return index < 0 ? _('Not a port') : _('Port %d').format(index + 1);
		};

		/* LuCI heads that column "Name", which is also the label of an option. */
		s.renderHeaderRows = function(...values) {
			const rows = form.GridSection.prototype.renderHeaderRows.apply(this, values);

			rows.querySelector('[data-title]')?.setAttribute('data-title', _('Port', 'evsed'));
			return rows;
		};
	}

	return s;
}

function addSection(m, spec) {
	const needs = spec.package ? ` ${_('Needs the package %s.').format(`<code>${spec.package}</code>`)}` : '';
	const s = (spec.single ? addSingle : addTable)(m, spec, fields.asHtml(spec.help) + needs);

	s.anonymous = !spec.named;
	s.addbtntitle = spec.add ?? (spec.implied ? _('Change the defaults') : spec.single ? _('Set up') : _('Add'));
	saveBefore(s, 'handleAdd');

	if (spec.named)
		askForFreeName(s);

	fields.addAll(s, spec.fixed ? spec.options : [ ENABLED, ...spec.options ]);
}

/*
 * Only the daemon knows whether the sections fit together, and LuCI reports an apply as done either way.
 * A router may still be checking when the page has been reloaded, so the answer is watched for a while.
 */
async function watchRefusal(alerts) {
	for (let look = 0; look < REFUSAL_LOOKS; look++) {
		const [ reason, status ] = await Promise.all([ fs.trimmed(REFUSAL), api.call('get_status').catch(() => null) ]);

		/* The daemon's warnings say when it runs on the last good configuration. */
		alerts.show(reason && [ 'error', _('The service does not accept the applied settings.'), reason ], ...widgets.warnings(status));
		await new Promise((resolve) => window.setTimeout(resolve, REFUSAL_PAUSE_MS));
	}
}

return baseclass.extend({
	/* The members of a view that edits these sections. */
	page: (title, sections) => ({
		load: () => Promise.all([ uci.load(CONFIG), widgets.loadStyles() ]),

		async render() {
			const alerts = new widgets.Alerts();
			const m = new form.Map(CONFIG, title, _('A running service keeps its old settings if the new ones are faulty.'));

			for (const spec of sections)
				addSection(m, spec);

			watchRefusal(alerts);

			return E('div', {}, [ E('div', { 'class': 'evsed' }, [ alerts.node ]), await m.render() ]);
		}
	})
});
