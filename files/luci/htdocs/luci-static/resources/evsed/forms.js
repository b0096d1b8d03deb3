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
 *   package    in a package other than evsed.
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

function addFlag(s, spec) {
	const o = s.option(form.Flag, spec.name, spec.title, spec.help);

	o.default = spec.default ? '1' : '0';
	o.load = (id) => {
		const value = uci.get(CONFIG, id, spec.name);

		return value == null ? null : isOn(value) ? '1' : '0';
	};

	return o;
}

function addChoice(s, spec) {
	const o = s.option(spec.list ? form.MultiValue : form.ListValue, spec.name, spec.title, spec.help);
	const labelOf = (value) => choicesOf(spec).find(([ known ]) => known == value)?.[1] ?? value;

	o.default = spec.list || spec.default == null ? null : `${spec.default}`;
	o.placeholder = spec.example;

	o.load = (id) => {
		const value = uci.get(CONFIG, id, spec.name);

		if (value == null)
			return null;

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
	const o = s.option(spec.list ? form.DynamicList : form.Value, spec.name, spec.title, spec.help);
	const range = spec.number ?? spec.integer;

	o.password = spec.secret;
	o.placeholder = spec.example ?? (spec.default == null ? null : `${spec.default}`);

	if (range)
		o.datatype = `and(${spec.integer ? 'integer' : 'float'},range(${range[0]},${range[1]}))`;

	if (spec.longest)
		o.datatype = `maxlength(${spec.longest})`;

	if (spec.pattern)
		o.validate = (id, value) => !value || spec.pattern[0].test(value) || _('Expecting: %s').format(spec.pattern[1]);

	/* A URL may carry a password, which is not for whoever looks over a shoulder. */
	o.textvalue = function(id) {
		return [ [ this.cfgvalue(id) ?? spec.default ?? '' ].flat().join(', ').replace(/\/\/[^/]*@/, '//') || '–' ];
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
	s.modaltitle = (id) => spec.named ? `${spec.title} » ${id}` : spec.title;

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

	if (!spec.fixed)
		addOption(s, { name: 'enabled', title: _('Enabled'), flag: true, default: true, column: true });

	for (const option of spec.options)
		addOption(s, option);
}

/* Only the daemon knows whether the sections fit together, and LuCI reports an apply as done either way. */
async function showRefusal(notes) {
	const checked = await L.resolveDefault(fs.exec('/usr/bin/evsed', [ '--check' ]), {});

	if (checked.code)
		notes.show([ 'error', _('The service does not accept the applied settings.'), checked.stderr ]);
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

			/* Not awaited: a router takes seconds over it. */
			showRefusal(notes);

			return E('div', {}, [ E('div', { 'class': 'evsed' }, [ notes.node ]), await m.render() ]);
		}
	})
});
