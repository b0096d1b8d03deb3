'use strict';
'require baseclass';
'require ui';
'require evsed.api as api';
'require evsed.widgets as widgets';
'require evsed.units as units';

const MIN_CURRENT_A = 6;

const SETTINGS = {
	current_max_limit: { title: _('Installer\'s limit'), show: units.current },
	phases: { title: _('Phases'), show: (count) => count == null ? _('Not set') : `${count}` },
	opt_autostart: { title: _('Autostart'), show: (on) => on ? _('On') : _('Off') }
};

function row(name, input, help) {
	return E('div', { 'class': 'cbi-value' }, [
		E('label', { 'class': 'cbi-value-title', 'for': input.id }, [ SETTINGS[name].title ]),
		E('div', { 'class': 'cbi-value-field' }, [ input, E('div', { 'class': 'cbi-value-description' }, [ help ]) ])
	]);
}

/* Resolves to whether the installer went ahead. */
function confirm(port, changes) {
	return new Promise((resolve) => {
		const opener = document.activeElement;
		const close = (agreed) => { ui.hideModal(); opener.focus(); resolve(agreed); };
		const apply = widgets.button(_('Apply'), () => close(true), 'negative important');
		const sure = E('input', { 'type': 'checkbox', 'change': () => apply.disabled = !sure.checked }, []);

		apply.disabled = true;

		ui.showModal(_('Change the installation of port %d?').format(port.port), [
			E('div', { 'class': 'evsed-dialog' }, [
				...changes.map(({ name, from, to }) => E('p', {}, [
					`${SETTINGS[name].title}: ${SETTINGS[name].show(from)} → `, E('strong', {}, [ SETTINGS[name].show(to) ])
				])),
				E('p', { 'class': 'evsed-alert evsed-error' }, [ _('This takes effect at once, also for a car that is charging.') ]),
				E('label', {}, [ sure, ' ', _('I am the installer, and the cable, breaker and socket are rated for this.') ])
			]),
			E('div', { 'class': 'right' }, [ widgets.button(_('Cancel'), () => close(false)), ' ', apply ])
		]);

		sure.focus();
	});
}

function renderPort(port, mayInstall) {
	const alerts = new widgets.Alerts();
	const input = (name, attributes) => E('input', { 'id': `evsed-${name}-${port.port}`, ...attributes }, []);
	const limit = input('limit', { 'type': 'number', 'required': '', 'min': MIN_CURRENT_A, 'max': port.board_max_current, 'step': 'any', 'value': port.current_limit });
	const autostart = input('autostart', { 'type': 'checkbox', 'checked': port.opt_autostart ? '' : null, 'disabled': port.can_pause ? null : '' });
	const phases = widgets.select([ [ '', _('Choose…') ], [ 1, _('One') ], [ 2, _('Two') ], [ 3, _('Three') ] ], { 'id': `evsed-phases-${port.port}`, 'required': '' });

	/* The installer is asked once. A guess is never filled in, since it would be confirmed unread. */
	phases.value = port.opt_phases ?? '';

	async function submit(ev) {
		ev.preventDefault();

		/* The limit is always sent: setting it again is what corrects a board's own saved maximum. */
		const changes = [
			{ name: 'current_max_limit', from: port.current_limit, to: limit.valueAsNumber },
			{ name: 'phases', from: port.opt_phases, to: +phases.value },
			{ name: 'opt_autostart', from: port.opt_autostart, to: autostart.checked }
		].filter(({ from, to }, index) => index == 0 || from != to);

		if (!await confirm(port, changes))
			return;

		alerts.show();

		try {
			const result = await api.call('set_port_info', { port: port.port, ...Object.fromEntries(changes.map(({ name, to }) => [ name, to ])) });

			Object.assign(port, (await api.call('get_status')).ports[port.port - 1]);
			alerts.show(result.board_updated ? [ 'success', _('Saved.') ] : [ 'warning', _('Saved, but the board has not confirmed it yet. The service keeps trying.') ], ...widgets.warnings(port));
		}
		catch (error) {
			alerts.show([ 'error', error.message ]);
		}
	}

	alerts.show(...widgets.warnings(port));

	return widgets.card(_('Port %d').format(port.port), [
		E('form', { submit }, [ E('fieldset', { 'disabled': mayInstall ? null : '' }, [
			row('current_max_limit', limit, _('In amperes on each phase, from 6 to %s. Nobody can charge at more.').format(port.board_max_current)),
			row('phases', phases, _('How many are wired to this port. Energy, solar mode and load management count on it.')),
			row('opt_autostart', autostart, port.can_pause ? _('A car charges as soon as it is plugged in, with no card and no Start.') : _('This board cannot refuse a car, so autostart stays on.')),
			E('div', { 'class': 'right' }, [ E('button', { 'class': 'cbi-button cbi-button-negative' }, [ _('Change…') ]) ])
		]) ]),
		alerts.node
	], [ E('span', { 'class': 'evsed-muted' }, [ [ port.model, port.device ].filter(Boolean).join(', ') ]) ]);
}

/* The form in which the installer sets a port's limit, phases and autostart. */
return baseclass.extend({ renderPort });
