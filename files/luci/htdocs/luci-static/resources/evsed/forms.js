'use strict';
'require baseclass';
'require form';
'require fs';
'require uci';
'require evsed.parts as parts';

/*
 * Builds LuCI's forms from the descriptions in evsed/settings/.
 *
 * A section is { type, title, help, add, options }, and may be
 *   single     there is at most one,
 *   implied    it runs with its defaults while the file has none,
 *   fixed      it cannot be switched off,
 *   named      other sections refer to it by its name,
 *   package    in a package other than evsed,
 *   tabs       split into { name: title }, of which an option's `tab` names one other than 'general'.
 *
 * An option is { name, title, help, default, required, list, secret, example }. It is free text, unless it has
 *   number, integer   [ lowest, highest ],
 *   flag              true,
 *   choices           [ [ value, label ] ],
 *   port              true, for the number of a port,
 *   section           the type of section whose name it holds,
 *   longest           a number of characters,
 *   pattern           [ expression, what is expected ].
 * `column` shows it in the section's table, and `when` only while other options have the given values.
 */

const CONFIG = 'evsed';
const REFUSAL = '/var/run/evsed/refusal'; /* the init script writes it */
const REFUSAL_LOOKS = 20;
const REFUSAL_PAUSE_MS = 3000;

/* The daemon reads all of these, while LuCI would show 'yes' as off, and save it so. */
const isOn = (value) => /^(1|on|true|yes|enabled)$/i.test(String(value).trim());

function portSections() {
	return uci.sections(CONFIG, 'controller').filter((section) => isOn(section.enabled ?? '1'));
}

function choicesOf(spec) {
	if (spec.port)
		return portSections().map((section, index) => [ `${index + 1}`, _('Port %d').format(index + 1) ]);

	if (spec.section)
		return uci.sections(CONFIG, spec.section).filter((section) => !section['.anonymous']).map((section) => [ section['.name'], section['.name'] ]);

	return spec.choices;
}

function place(s, widget, { name, title, help, tab = 'general' }) {
	return s.tabs ? s.taboption(tab, widget, name, title, help) : s.option(widget, name, title, help);
}

function addFlag(s, spec) {
	const o = place(s, form.Flag, spec);

	o.default = spec.default ? '1' : '0';
	o.load = (id) => {
		const value = uci.get(CONFIG, id, spec.name);

		return value == null ? null : isOn(value) ? '1' : '0';
	};

	return o;
}

function addChoice(s, spec) {
	const o = place(s, spec.list ? form.MultiValue : form.ListValue, spec);
	const labelOf = (value) => choicesOf(spec).find(([ known ]) => known == value)?.[1] ?? value;

	o.default = spec.list || spec.default == null ? null : `${spec.default}`;
	o.placeholder = spec.example;

	o.load = (id) => {
		const value = uci.get(CONFIG, id, spec.name);

		/* As null, the default that the field shows would be written by every save. */
		if (value == null)
			return spec.required ? null : o.default;

		const values = (spec.list ? L.toArray(value) : [ `${value}`.trim() ]).map((each) => spec.choices ? each.toLowerCase() : each);

		return spec.list ? values : values[0];
	};

	/* The choices are gathered this late because ports and names can be added on the same page. */
	o.renderWidget = function(id, index, value) {
		const choices = new Map(choicesOf(spec));

		/* A value that is not among them would otherwise be replaced, unseen, by the next save. */
		for (const each of [ value ?? [] ].flat())
			if (!choices.has(each))
				choices.set(each, each);

		this.keylist = [];
		this.vallist = [];

		if (!spec.list && (spec.required ? !choices.size : !this.default))
			this.value('', spec.required ? _('Add one first') : spec.example ?? _('None'));

		choices.forEach((label, each) => this.value(each, spec.list ? E('span', {}, [ label ]) : label));

		return Object.getPrototypeOf(this).renderWidget.call(this, id, index, value);
	};

	o.textvalue = function(id) {
		const values = [ this.cfgvalue(id) ?? this.default ?? [] ].flat();

		return [ values.map(labelOf).join(', ') || (spec.example ?? '–') ];
	};

	return o;
}

function addText(s, spec) {
	const o = place(s, spec.list ? form.DynamicList : form.Value, spec);
	const range = spec.number ?? spec.integer;

	o.password = spec.secret;
	o.placeholder = spec.example ?? (spec.default == null ? null : `${spec.default}`);

	if (range)
		o.datatype = `and(${spec.integer ? 'integer' : 'float'},range(${range[0]},${range[1]}))`;

	if (spec.longest)
		o.datatype = `maxlength(${spec.longest})`;

	if (spec.pattern)
		o.validate = (id, value) => !value || spec.pattern[0].test(value) || _('Expecting: %s').format(spec.pattern[1]);

	o.textvalue = function(id) {
		return [ [ this.cfgvalue(id) ?? spec.default ?? '' ].flat().join(', ') || '–' ];
	};

	return o;
}

function addOption(s, spec) {
	const o = (spec.flag ? addFlag : choicesOf(spec) ? addChoice : addText)(s, spec);

	o.rmempty = !spec.required;
	o.modalonly = spec.column ? null : true;

	if (spec.when)
		o.depends(spec.when);

	return o;
}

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

	if (spec.type == 'controller')
		s.sectiontitle = (id) => {
			const index = portSections().findIndex((section) => section['.name'] == id);

			return index < 0 ? _('Not a port') : _('Port %d').format(index + 1);
		};

	return s;
}

function addSection(m, spec) {
	const help = spec.package ? `${spec.help} ${_('Needs the package %s.').format(`<code>${spec.package}</code>`)}` : spec.help;
	const s = (spec.single ? addSingle : addTable)(m, spec, help);

	s.anonymous = !spec.named;
	s.addbtntitle = spec.add;
	saveBefore(s, 'handleAdd');

	if (spec.named)
		askForFreeName(s);

	for (const [ name, title ] of Object.entries(spec.tabs ?? {}))
		s.tab(name, title);

	if (!spec.fixed)
		addOption(s, { name: 'enabled', title: _('Enabled'), flag: true, default: true, column: true });

	for (const option of spec.options)
		addOption(s, option);
}

/*
 * Only the daemon knows whether the sections fit together, and LuCI reports an apply as done either way.
 * A router may still be checking when the page has been reloaded, so the answer is watched for a while.
 */
async function watchRefusal(notes) {
	for (let look = 0; look < REFUSAL_LOOKS; look++) {
		const reason = await fs.trimmed(REFUSAL);

		notes.show(reason && [ 'error', _('The service does not accept the applied settings.'), reason ]);
		await new Promise((resolve) => window.setTimeout(resolve, REFUSAL_PAUSE_MS));
	}
}

return baseclass.extend({
	/* The members of a view that edits these sections. */
	page: (title, sections) => ({
		load: () => Promise.all([ uci.load(CONFIG), parts.loadStyles() ]),

		async render() {
			const notes = new parts.Notes();
			const m = new form.Map(CONFIG, title, _('A running service keeps its old settings if the new ones are faulty.'));

			for (const spec of sections)
				addSection(m, spec);

			watchRefusal(notes);

			return E('div', {}, [ E('div', { 'class': 'evsed' }, [ notes.node ]), await m.render() ]);
		}
	})
});
