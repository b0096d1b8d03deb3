'use strict';
'require view';
'require poll';
'require evsed.api as api';
'require evsed.units as units';
'require evsed.widgets as widgets';
'require evsed.words as words';

const POLL_S = 1;
const MAX_NAME = 64;

const { portName } = words;
const muted = (text) => E('span', { 'class': 'evsed-muted' }, [ text ]);
const submitButton = (label, style) => E('button', { 'class': `cbi-button cbi-button-${style} evsed-end` }, [ label ]);

const textInput = (label, value, attributes) =>
	E('input', { 'type': 'text', 'class': 'cbi-input-text', 'aria-label': label, 'placeholder': label, value, ...attributes }, []);

/* Redraws only the rows whose record has changed, so that a poll never takes away what is being typed. */
function updateList(list, records, keyOf, draw) {
	const before = new Map([ ...list.children ].map((row) => [ row.dataset.key, row ]));
	const rows = records.map((record) => before.get(keyOf(record)) ?? E('li', { 'data-key': keyOf(record) }, [ draw(record) ]));

	[ ...before.values() ].filter((row) => !rows.includes(row)).forEach((row) => row.remove());
	rows.forEach((row, index) => row.parentNode || list.insertBefore(row, list.children[index] ?? null));
}

return view.extend({
	load() {
		return widgets.loadStyles('cards');
	},

	async render() {
		Object.assign(this, { ports: [], asked: 0, shown: 0 });
		this.alerts = new widgets.Alerts();
		this.outcome = new widgets.Alerts();
		this.unknown = E('ul', { 'class': 'evsed-card-list', 'aria-live': 'polite' }, []);
		this.known = E('ul', { 'class': 'evsed-card-list' }, []);
		this.none = E('p', { 'class': 'evsed-muted' }, [ _('There is none yet. Once there is, the ports wait for a card, unless the installer has switched autostart on.') ]);
		this.live = E('div', { 'class': 'evsed' }, [
			widgets.card(_('Add a card'), [
				E('p', {}, [ _('Hold the card to a reader. It appears here, and needs only a name.') ]),
				this.unknown,
				E('details', {}, [ E('summary', {}, [ _('Or type its UID') ]), this.renderTyped() ])
			]),
			widgets.card(_('Known cards'), [ this.none, this.known ])
		]);

		await this.refresh();
		poll.add(() => document.hidden ? Promise.resolve() : this.refresh(), POLL_S);

		return widgets.page(_('Cards'), [ this.alerts.node, E('div', { 'class': 'evsed', 'tabindex': -1 }, [ this.outcome.node ]), this.live ]);
	},

	async refresh() {
		const turn = ++this.asked;
		const reply = await Promise.all([ api.call('get_status'), api.call('get_cards') ]).catch((error) => error);

		/* A reply that was overtaken would put back the list from before a change. */
		if (turn < this.shown)
			return;

		this.shown = turn;
		this.live.hidden = reply instanceof Error;

		if (reply instanceof Error)
			return this.alerts.showFailure(reply);

		const [ { ports }, { cards, unknown } ] = reply;
		const owned = ports.filter(words.hasBackEnd);

		this.ports = ports;
		this.none.hidden = cards.length > 0;
		this.alerts.show(...owned.map((port) => [ 'warning', _('%s: a back end decides on the cards there, so this list does not apply.').format(portName(port)) ]));
		updateList(this.unknown, unknown, ({ uid }) => uid, (card) => this.renderUnknown(card));
		updateList(this.known, cards, (card) => JSON.stringify(card), (card) => this.renderKnown(card));
	},

	/* Resolves to whether the daemon took the change. */
	async change(method, values, success) {
		const error = await api.call(method, values).then(() => null, (error) => error);

		this.outcome.show(error ? [ 'error', error.message ] : [ 'success', success ]);
		await this.refresh();

		/* The row that had the focus has gone with the change. */
		if (document.activeElement == document.body)
			this.outcome.node.parentNode.focus();

		return !error;
	},

	form(label, children, submitted) {
		const submit = (ev) => { ev.preventDefault(); submitted(ev.target); };

		return E('form', { 'class': 'evsed-row evsed-card-form', 'aria-label': label, submit }, children);
	},

	enrol(uid, name) {
		return this.change('set_card', { uid, name }, _('The card of %s is added. Show it again to charge.').format(name));
	},

	renderUnknown({ uid, port, shown_at }) {
		const name = textInput(_('Holder'), '', { 'maxlength': MAX_NAME, 'required': '' });
		const where = _('%s, at %s').format(portName(this.ports[port - 1]), units.clock(shown_at));

		return this.form(_('New card %s').format(uid), [ E('span', { 'class': 'evsed-uid' }, [ uid ]), name, muted(where), submitButton(_('Add'), 'positive') ],
			() => this.enrol(uid, name.value));
	},

	renderTyped() {
		const uid = textInput(_('UID'), '', { 'required': '' });
		const name = textInput(_('Holder'), '', { 'maxlength': MAX_NAME, 'required': '' });

		return this.form(_('Typed card'), [ uid, name, submitButton(_('Add'), 'positive') ],
			async (form) => await this.enrol(uid.value, name.value) && form.reset());
	},

	renderKnown({ uid, name, ports, in_configuration, revoked }) {
		const label = _('Card %s').format(uid);
		const uidNode = E('span', { 'class': 'evsed-uid' }, [ uid ]);

		if (revoked)
			return this.form(label, [ uidNode, name, muted(_('Revoked, but still in the configuration')), submitButton(_('Restore'), 'neutral') ],
				() => this.change('set_card', { uid }, _('The card %s works again.').format(uid)));

		const holder = textInput(_('Holder'), name, { 'maxlength': MAX_NAME });
		const boxes = this.ports.map(({ port }) => E('input', { 'type': 'checkbox', 'value': port, 'checked': !ports.length || ports.includes(port) ? '' : null }, []));
		const where = E('fieldset', { 'aria-label': _('Where it works'), 'hidden': boxes.length > 1 ? null : '' },
			boxes.map((box, index) => E('label', {}, [ box, portName(this.ports[index]) ])));

		const revoke = () => window.confirm(_('Revoke the card %s? A car that charges on it is stopped.').format(name || uid))
			&& this.change('revoke_card', { uid }, _('The card %s is revoked.').format(name || uid));

		const save = () => {
			const chosen = boxes.filter((box) => box.checked).map((box) => +box.value);

			if (!chosen.length)
				return this.outcome.show([ 'error', _('Choose at least one port, or revoke the card.') ]);

			/* No list stands for all ports, also those that are added later. */
			return this.change('set_card', { uid, name: holder.value, ports: chosen.length == boxes.length ? [] : chosen }, _('Saved.'));
		};

		return this.form(label, [
			uidNode, holder, where, ...in_configuration ? [ muted(_('From the configuration')) ] : [],
			submitButton(_('Save'), 'neutral'), widgets.button(_('Revoke'), revoke, 'negative')
		], save);
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null
});
