'use strict';
'require baseclass';
'require fs';
'require uci';
'require ui';
'require evsed.fields as fields';
'require evsed.widgets as widgets';

/* The set-up's short forms. They show a few options of a section, as evsed/generated/ describes them. */

const CONFIRM_MS = 1500;
const REFUSAL_LOOKS = 8;

let lastId = 0;

const pause = (ms) => new Promise((resolve) => window.setTimeout(resolve, ms));

function renderInput(spec, value) {
	const id = `evsed-setup-${++lastId}`;
	const placeholder = spec.default ?? spec.unset ?? (spec.example && _('e.g. %s').format(spec.example));
	const required = spec.required ? '' : null;
	let input;

	if (spec.choices)
		input = widgets.select([ [ '', _('Choose…') ], ...spec.choices ], { id, required });
	else if (spec.range)
		input = E('input', { id, required, placeholder, 'type': 'number', 'min': spec.range[0], 'max': spec.range[1], 'step': spec.kind == 'integer' ? 1 : 'any' }, []);
	else
		input = E('input', { id, required, placeholder, 'type': spec.secret ? 'password' : 'text', 'maxlength': spec.longest, 'autocomplete': 'off' }, []);

	if (spec.pattern)
		input.addEventListener('input', () => input.setCustomValidity(
			!input.value || fields.expression(spec.pattern).test(input.value.trim()) ? '' : _('Expecting: %s').format(spec.expected)));

	input.value = value ?? '';
	return input;
}

function renderRow(spec, input) {
	return E('div', { 'class': 'cbi-value' }, [
		E('label', { 'class': 'cbi-value-title', 'for': input.id }, [ spec.unit ? `${spec.label} (${spec.unit})` : spec.label ]),
		E('div', { 'class': 'cbi-value-field' }, [ input, E('div', { 'class': 'cbi-value-description' }, [ spec.help ]) ])
	]);
}

/* Only the daemon knows whether the sections fit together, and a router takes a while to ask it. */
async function watchRefusal(alerts, saved) {
	for (let look = 0; look < REFUSAL_LOOKS; look++) {
		const shown = alerts.shown;
		const [ reason ] = await Promise.all([ fs.trimmed(fields.REFUSAL), pause(CONFIRM_MS) ]);

		if (alerts.shown != shown)
			return;

		alerts.show(reason ? [ 'error', _('The service does not accept the applied settings.'), reason ] : saved);
	}
}

/*
 * Makes a change to the configuration, and applies it. LuCI's own way of applying reloads the page, which would
 * lose the installer's place.
 */
async function apply(alerts, change, saved = [ 'success', _('Saved. The service restarts with the new settings.') ]) {
	alerts.show([ 'muted', _('Saving…') ]);

	try {
		change();
		await uci.save();
		await uci.apply();

		/* LuCI confirms a second later. The router would undo the change if the page were left before that. */
		await pause(CONFIRM_MS);
		ui.changes.init();
		alerts.show(saved);
		watchRefusal(alerts, saved);
		return true;
	}
	catch (error) {
		alerts.show([ 'error', _('The settings could not be saved.'), error.message ?? `${error}` ]);
		return false;
	}
}

/*
 * `names` are the options to show. If `kind` names one of them, its value decides which of the others apply.
 * `save` gets the values, and returns whether it has saved them.
 */
const Form = baseclass.extend({
	__init__(section, names, kind, button, save) {
		Object.assign(this, { section, names, kind, inputs: {} });
		this.rows = E('div', {}, []);
		this.alerts = new widgets.Alerts();
		this.fieldset = E('fieldset', {}, [
			this.rows, E('div', { 'class': 'right' }, [ E('button', { 'class': 'cbi-button cbi-button-action' }, [ button ]) ])
		]);
		this.node = E('form', { 'class': 'evsed-stack', 'submit': async (ev) => {
			ev.preventDefault();

			/* A second press would add the section twice. */
			if (!this.saving) {
				this.saving = true;
				await save(this.values()).finally(() => this.saving = false);
			}
		} }, [ this.fieldset, this.alerts.node ]);
	},

	values() {
		return Object.fromEntries(Object.entries(this.inputs).map(([ name, input ]) => [ name, input.value.trim() ]));
	},

	fill(values) {
		const chosen = values[this.kind];
		const applies = (spec) => spec.when?.some((when) => when[this.kind] == chosen) ?? true;
		const specs = this.names.map((name) => this.section.options.find((spec) => spec.name == name && applies(spec))).filter(Boolean);
		const needed = specs.find(({ name }) => name == this.kind)?.choices.find(([ value ]) => value == chosen)?.[2];

		this.inputs = Object.fromEntries(specs.map((spec) => [ spec.name, renderInput(spec, values[spec.name]) ]));
		this.rows.replaceChildren(...specs.map((spec) => renderRow(
			spec.name == this.kind && needed ? { ...spec, help: _('Needs the package %s.').format(needed) } : spec, this.inputs[spec.name])));

		this.inputs[this.kind]?.addEventListener('change', () => {
			this.fill(this.values());
			this.inputs[this.kind].focus();
		});
	},

	/* Writes the values to a section. A section that changes its kind loses the old kind's options. */
	write(id, values) {
		const stored = uci.get(fields.CONFIG, id);

		if (this.kind && stored[this.kind] != values[this.kind])
			for (const spec of this.section.options)
				if (spec.when && stored[spec.name] != null)
					uci.unset(fields.CONFIG, id, spec.name);

		for (const [ name, value ] of Object.entries(values))
			uci.set(fields.CONFIG, id, name, value || null);

		uci.unset(fields.CONFIG, id, 'enabled');
	}
});

return baseclass.extend({
	Form,
	apply,

	describe: (generated, type) => generated.sections.find((section) => section.type == type),
	site: () => uci.sections(fields.CONFIG, 'site')[0],
	gridMeter: () => uci.sections(fields.CONFIG, 'meter').find((meter) => (meter.role ?? 'grid') == 'grid')
});
