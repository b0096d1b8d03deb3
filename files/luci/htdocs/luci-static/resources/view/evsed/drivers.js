'use strict';
'require view';
'require ui';
'require evsed.api as api';
'require evsed.widgets as widgets';

const LONGEST_NAME = 40;

const call = (method, values) => api.call(method, values, 'evsed.logins');

/* Resolves to whether the administrator went ahead. */
function confirmRevoking(login) {
	return new Promise((resolve) => {
		const opener = document.activeElement;
		const close = (agreed) => { ui.hideModal(); opener.focus(); resolve(agreed); };
		const cancel = widgets.button(_('Cancel'), () => close(false));

		ui.showModal(_('Revoke this login?'), [
			E('p', {}, [ _('The link of %s stops working at once, on every phone that has it.').format(login.name) ]),
			E('div', { 'class': 'right' }, [ cancel, ' ', widgets.button(_('Revoke'), () => close(true), 'negative important') ])
		]);

		cancel.focus();
	});
}

/* The key is after the #, so a browser never sends it as part of an address. */
function renderLink(name, { username, key }) {
	const link = E('input', {
		'type': 'text', 'readonly': '', 'style': 'width:100%', 'aria-label': _('Link'),
		'value': `${location.origin}/evsed/#${username}:${key}`,
		'focus': () => link.select()
	}, []);

	/* navigator.clipboard exists only on https, which few routers have. */
	const copy = widgets.button(_('Copy'), () => { link.select(); document.execCommand('copy'); });

	return widgets.card(_('The link for %s').format(name), [
		E('p', {}, [ _('Open it on the driver\'s phone, and add the page to the home screen. Whoever has the link can steer charging. It is shown only now.') ]),
		link,
		E('div', { 'class': 'right' }, [ copy ])
	]);
}

return view.extend({
	load() {
		return widgets.loadStyles();
	},

	async render() {
		const alerts = new widgets.Alerts();
		const list = E('div', {}, []);
		const created = E('div', { 'style': 'margin-bottom:1em' }, []);
		const name = E('input', { 'id': 'evsed-driver-name', 'type': 'text', 'required': '', 'maxlength': LONGEST_NAME }, []);

		async function attempt(change) {
			alerts.show();

			try {
				await change?.();
				showLogins((await call('list')).logins);
			}
			catch (error) {
				alerts.show([ 'error', error.message ]);
			}
		}

		function create(ev) {
			ev.preventDefault();

			return attempt(async () => {
				created.replaceChildren(renderLink(name.value, await call('create', { name: name.value })));
				created.querySelector('input').focus();
				name.value = '';
			});
		}

		async function revoke(login) {
			if (!await confirmRevoking(login))
				return;

			await attempt(() => call('revoke', { id: login.id }));
			created.replaceChildren();
			name.focus();
		}

		function showLogins(logins) {
			const cell = (child) => E('td', { 'class': 'td' }, [ child ]);

			list.replaceChildren(logins.length ? E('table', { 'class': 'table' }, [
				E('tr', { 'class': 'tr table-titles' }, [ _('Name'), _('Created'), _('Action') ].map((title) => E('th', { 'class': 'th' }, [ title ]))),
				...logins.map((login) => E('tr', { 'class': 'tr' }, [
					cell(login.name),
					cell(new Date(login.created * 1000).toLocaleDateString()),
					cell(widgets.button(_('Revoke…'), () => revoke(login), 'negative'))
				]))
			]) : E('p', { 'class': 'evsed-muted' }, [ _('No driver has a login yet.') ]));
		}

		await attempt();

		return widgets.page(_('Drivers'), [
			E('p', {}, [ _('A driver\'s login opens the driver\'s page, with the plan, boost and the mode of every port. It reaches neither the settings nor the cards.') ]),
			alerts.node,
			widgets.card(_('New login'), [ E('form', { 'class': 'evsed-row', 'submit': create }, [
				E('label', { 'for': name.id }, [ _('Name of the driver or phone') ]), name,
				E('button', { 'class': 'cbi-button cbi-button-action' }, [ _('Create') ])
			]) ]),
			created,
			widgets.card(_('Logins'), [ list ])
		]);
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null
});
