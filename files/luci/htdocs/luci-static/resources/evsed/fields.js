'use strict';
'require baseclass';
'require form';
'require uci';

/*
 * The fields of the settings forms. An option is { name, kind, label, help }, where `kind` is boolean, number,
 * integer, port, choice, weekday, reference or text. It may also have
 *   unit, default, example, required, secret, range, longest,
 *   unset               what holds while it is empty,
 *   list                what separates several values in one `option` line: 'commas', 'spaces' or 'lines',
 *   choices             [ [ value, label, package ] ],
 *   section             the type of section whose name it holds,
 *   pattern, expected   a regular expression, and what it stands for,
 *   tab                 the title of its tab, if that is not the first,
 *   column              to show it in the section's table,
 *   when                the combinations of other options' values with which it applies.
 * A name comes several times where the boards or meters of a section declare it differently.
 */

const CONFIG = 'evsed';
const REFUSAL = '/var/run/evsed/refusal'; /* the init script writes there why it refused the file */
const DAYS = [ 'monday', 'tuesday', 'wednesday', 'thursday', 'friday', 'saturday', 'sunday' ];

/* The daemon reads all of these, while LuCI would show 'yes' as off, and save it so. */
const isOn = (value) => /^(1|on|true|yes|enabled)$/i.test(String(value).trim());

/* LuCI takes titles and help as HTML. */
const asHtml = (text) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');

function portSections() {
	return uci.sections(CONFIG, 'controller').filter((section) => isOn(section.enabled ?? '1'));
}

/* The days in a word such as 'mon-fri'. What is not understood is kept, for the daemon to name. */
function daysOf(word) {
	const ends = word.split('-').map((end) => end.length < 2 ? -1 : DAYS.findIndex((day) => day.startsWith(end)));

	if (ends.length > 2 || ends.includes(-1))
		return [ word ];

	return Array.from({ length: (ends.at(-1) - ends[0] + 7) % 7 + 1 }, (unused, step) => DAYS[(ends[0] + step) % 7].slice(0, 3));
}

/* The option's values, separated and spelt as the daemon reads them. */
function valuesOf(spec, id) {
	const stored = uci.get(CONFIG, id, spec.name);
	const lines = [ stored ?? [] ].flat().map((line) => spec.secret ? line : spec.choices ? line.trim().toLowerCase() : line.trim());
	const split = (line, separator) => line.split(separator).filter(Boolean);

	if (spec.kind == 'weekday')
		return [ ...new Set(lines.flatMap((line) => split(line.replace(/\s*[-–]\s*/g, '-'), /[\s,]+/)).flatMap(daysOf)) ];

	if (spec.list == 'commas')
		return lines.flatMap((line) => split(line, /[\s,]+/));

	return spec.list == 'spaces' && !Array.isArray(stored) ? lines.flatMap((line) => split(line, /\s+/)) : lines;
}

function choicesOf(spec) {
	if (spec.kind == 'port')
		return portSections().map((section, index) => [ `${index + 1}`, _('Port %d').format(index + 1) ]);

	if (spec.kind == 'reference')
		return uci.sections(CONFIG, spec.section).filter((section) => !section['.anonymous']).map((section) => [ section['.name'], section['.name'] ]);

	return spec.choices;
}

function place(s, widget, spec) {
	const title = asHtml(spec.unit ? `${spec.label} (${spec.unit})` : spec.label);
	const help = asHtml([ spec.help ?? '', ...packageHints(spec) ].join(' '));
	const o = s.tabs ? s.taboption(spec.tabName, widget, spec.alias, title, help) : s.option(widget, spec.alias, title, help);

	o.ucioption = spec.name;
	return o;
}

function packageHints({ choices = [] }) {
	return [ ...new Set(choices.map(([ , , needed ]) => needed).filter(Boolean)) ].map((needed) =>
		_('%s: needs the package %s.').format(choices.filter((each) => each[2] == needed).map(([ , label ]) => label).join(', '), needed));
}

function addFlag(s, spec) {
	const o = place(s, form.Flag, spec);

	o.default = spec.default ?? '0';
	o.load = (id) => valuesOf(spec, id).map((value) => isOn(value) ? '1' : '0')[0] ?? null;

	return o;
}

function addChoice(s, spec) {
	const o = place(s, spec.list ? form.MultiValue : form.ListValue, spec);
	const labelOf = (value) => choicesOf(spec).find(([ known ]) => known == value)?.[1] ?? value;

	o.default = spec.default ?? null;
	o.placeholder = spec.unset;

	o.load = (id) => {
		const values = valuesOf(spec, id);

		/* As null, the default that the field shows would be written by every save. */
		if (!values.length)
			return o.default;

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
			this.value('', spec.required ? _('Add one first') : spec.unset ?? _('None'));

		choices.forEach((label, each) => this.value(each, spec.list ? E('span', {}, [ label ]) : label));

		return Object.getPrototypeOf(this).renderWidget.call(this, id, index, value);
	};

	o.textvalue = (id) => [ [ o.load(id) ?? [] ].flat().map(labelOf).join(', ') || (spec.unset ?? '–') ];

	return o;
}

/* A pattern is written for Python, which has no other way to ignore case than a leading (?i). */
function expression(pattern) {
	return new RegExp(`^(?:${pattern.replace(/^\(\?i\)/, '')})$`, pattern.startsWith('(?i)') ? 'i' : '');
}

function addText(s, spec) {
	const o = place(s, spec.list ? form.DynamicList : form.Value, spec);
	const pattern = spec.pattern && expression(spec.pattern);

	o.password = spec.secret;
	o.placeholder = spec.default ?? spec.unset ?? (spec.example && _('e.g. %s').format(spec.example));
	o.load = (id) => (spec.list ? valuesOf(spec, id) : valuesOf(spec, id)[0]) ?? null;
	o.textvalue = (id) => [ valuesOf(spec, id).join(', ') || (spec.default ?? '–') ];

	if (spec.range)
		o.datatype = `and(${spec.kind == 'integer' ? 'integer' : 'float'},range(${spec.range[0]},${spec.range[1]}))`;
	else if (spec.longest)
		o.datatype = `maxlength(${spec.longest})`;

	if (pattern)
		o.validate = (id, value) => !value || pattern.test(spec.secret ? value : value.trim()) || _('Expecting: %s').format(spec.expected);

	return o;
}

function add(s, spec) {
	const o = (spec.kind == 'boolean' ? addFlag : choicesOf(spec) ? addChoice : addText)(s, spec);

	o.rmempty = !spec.required;
	o.modalonly = spec.column ? null : true;

	for (const values of spec.when ?? [])
		o.depends(values);
}

return baseclass.extend({
	CONFIG,
	REFUSAL,
	asHtml,
	expression,
	isOn,
	portSections,

	/* Adds a field for each option to the section `s`, on tabs if any option names one. */
	addAll(s, options) {
		const tabs = [ ...new Set([ undefined, ...options.map((spec) => spec.tab) ]) ];

		if (tabs.length > 1)
			tabs.forEach((title, index) => s.tab(`tab${index}`, asHtml(title ?? _('General'))));

		options.forEach((spec, index) => {
			const namesakes = options.filter(({ name }) => name == spec.name);

			add(s, {
				...spec,
				tabName: `tab${tabs.indexOf(spec.tab)}`,
				alias: spec == namesakes[0] ? spec.name : `${spec.name}_${index}`,
				column: spec == namesakes[0] && namesakes.some(({ column }) => column)
			});
		});
	}
});
