'use strict';
'require baseclass';

/*
 * The widgets that every page is made of. E() takes a bare string as HTML and a string in an array as text,
 * so in this app the children are always an array.
 */

function setText(node, text) {
	/* Rewriting unchanged text would clear a selection, and make a screen reader repeat it. */
	if (node.textContent !== text)
		node.textContent = text;
}

/* A list of messages, which is redrawn only when they change. */
const Alerts = baseclass.extend({
	__init__() {
		this.node = E('div', { 'class': 'evsed-alerts', 'role': 'status' }, []);
	},

	/* Each alert is [ 'error' | 'warning' | 'success', text, advice ], or false. */
	show(...alerts) {
		const shown = JSON.stringify(alerts);

		if (shown == this.shown)
			return;

		this.shown = shown;
		this.node.replaceChildren(...alerts.filter(Boolean).map(([ kind, text, advice ]) =>
			E('p', { 'class': `evsed-alert evsed-${kind}` }, advice ? [ E('strong', {}, [ text ]), ' ', advice ] : [ text ])));
	},

	/* For a page that cannot get its data. */
	showFailure(error) {
		this.show([ 'error', error.message, error.stopped
			? _('On a new station, begin with Settings, Set-up. Otherwise the system log says why the service stopped. A car that was charging may still be.')
			: _('What it last said is not shown, since that may no longer be true.') ]);
	}
});

return baseclass.extend({
	Alerts,
	setText,

	/* The alerts for the warnings of a port or of the station. */
	warnings: (record) => (record?.warnings ?? []).map((text) => [ 'warning', text ]),

	/* Resolves once the common styles and the named ones are there, so that a page is never drawn without them. */
	loadStyles: (...names) => Promise.all([ 'evsed', ...names ].map((name) => new Promise((resolve) => document.head.append(E('link', {
		'rel': 'stylesheet',
		'href': L.resource(`evsed/${name}.css`) + (L.env?.resource_version ? `?v=${L.env.resource_version}` : ''),
		'load': resolve,
		'error': resolve
	}, []))))),

	download(name, parts, type) {
		const url = URL.createObjectURL(new Blob(parts, { type }));

		E('a', { 'href': url, 'download': name }, []).click();
		window.setTimeout(() => URL.revokeObjectURL(url), 60000);
	},

	page: (title, children) => E('div', { 'class': 'evsed' }, [ E('h2', {}, [ title ]), ...children ]),

	card: (title, children, beside = []) => E('section', { 'class': 'evsed-card', 'aria-label': title }, [
		E('div', { 'class': 'evsed-head' }, [ E('h3', {}, [ title ]), ...beside ]),
		...children
	]),

	button: (label, click, style = 'neutral') =>
		E('button', { 'type': 'button', 'class': `cbi-button cbi-button-${style}`, click }, [ label ]),

	/* `choices` are [ value, label ]. */
	select: (choices, attributes) => E('select', { 'class': 'cbi-input-select', ...attributes },
		choices.map(([ value, label ]) => E('option', { value }, [ label ]))),

	/* `pairs` are [ label, text or node ]. */
	facts: (pairs, kind = 'evsed-facts') => E('dl', { 'class': kind }, pairs.map(([ label, value ]) =>
		E('div', {}, [ E('dt', {}, [ label ]), E('dd', {}, [ value ]) ])))
});
