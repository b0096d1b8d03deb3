'use strict';
'require view';
'require ui';
'require evsed.api as api';
'require evsed.parts as parts';
'require evsed.units as units';

const MIN_CURRENT_A = 6;

const SETTINGS = {
	current_max_limit: { title: _('Installer\'s limit'), show: units.current },
	opt_autostart: { title: _('Autostart'), show: (on) => on ? _('On') : _('Off') },
	opt_singlephase: { title: _('Single phase'), show: (on) => on ? _('On') : _('Off') }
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
		const apply = parts.button(_('Apply'), () => close(true), 'negative important');
		const sure = E('input', { 'type': 'checkbox', 'change': () => apply.disabled = !sure.checked }, []);

		apply.disabled = true;

		ui.showModal(_('Change the installation of port %d?').format(port.port), [
			E('div', { 'class': 'evsed-dialog' }, [
				...changes.map(({ name, from, to }) => E('p', {}, [
					`${SETTINGS[name].title}: ${SETTINGS[name].show(from)} → `, E('strong', {}, [ SETTINGS[name].show(to) ])
				])),
				E('p', { 'class': 'evsed-note evsed-error' }, [ _('This takes effect at once, also for a car that is charging.') ]),
				E('label', {}, [ sure, ' ', _('I am the installer, and the cable, breaker and socket are rated for this.') ])
			]),
			E('div', { 'class': 'right' }, [ parts.button(_('Cancel'), () => close(false)), ' ', apply ])
		]);

		sure.focus();
	});
}

function renderPort(port, mayInstall) {
	const notes = new parts.Notes();
	const input = (name, attributes) => E('input', { 'id': `evsed-${name}-${port.port}`, ...attributes }, []);
	const limit = input('limit', { 'type': 'number', 'required': '', 'min': MIN_CURRENT_A, 'max': port.board_max_current, 'step': 'any', 'value': port.current_limit });
	const autostart = input('autostart', { 'type': 'checkbox', 'checked': port.opt_autostart ? '' : null, 'disabled': port.can_pause ? null : '' });
	const single = input('single', { 'type': 'checkbox', 'checked': port.opt_singlephase ? '' : null });
	const warnings = () => port.warnings.map((text) => [ 'warning', text ]);

	async function submit(ev) {
		ev.preventDefault();

		/* The limit is always sent: setting it again is what corrects a board's own saved maximum. */
		const changes = [
			{ name: 'current_max_limit', from: port.current_limit, to: limit.valueAsNumber },
			{ name: 'opt_autostart', from: port.opt_autostart, to: autostart.checked },
			{ name: 'opt_singlephase', from: port.opt_singlephase, to: single.checked }
		].filter(({ from, to }, index) => index == 0 || from != to);

		if (!await confirm(port, changes))
			return;

		notes.show();

		try {
			const result = await api.call('set_port_info', { port: port.port, ...Object.fromEntries(changes.map(({ name, to }) => [ name, to ])) });

			Object.assign(port, (await api.call('get_status')).ports[port.port - 1]);
			notes.show(result.board_updated ? [ 'success', _('Saved.') ] : [ 'warning', _('Saved, but the board has not confirmed it yet. The service keeps trying.') ], ...warnings());
		}
		catch (error) {
			notes.show([ 'error', error.message ]);
		}
	}

	notes.show(...warnings());

	return parts.card(_('Port %d').format(port.port), [
		E('form', { submit }, [ E('fieldset', { 'disabled': mayInstall ? null : '' }, [
			row('current_max_limit', limit, _('In amperes on each phase, from 6 to %s. Nobody can charge at more.').format(port.board_max_current)),
			row('opt_autostart', autostart, port.can_pause ? _('A car charges as soon as it is plugged in, with no card and no Start.') : _('This board cannot refuse a car, so autostart stays on.')),
			row('opt_singlephase', single, _('Only one phase is wired to this port.')),
			E('div', { 'class': 'right' }, [ E('button', { 'class': 'cbi-button cbi-button-negative' }, [ _('Change…') ]) ])
		]) ]),
		notes.node
	], [ E('span', { 'class': 'evsed-muted' }, [ port.model ]) ]);
}

return view.extend({
	load() {
		return Promise.all([ api.call('get_status').catch((error) => error), api.rights('set_port_info'), parts.loadStyles() ]);
	},

	render([ status, rights ]) {
		const notes = new parts.Notes();

		if (status instanceof Error)
			notes.showFailure(status);
		else
			notes.show(
				[ 'error', _('For the installing electrician only.'), _('A limit above what the cable, breaker or socket can carry can cause a fire.') ],
				!rights.set_port_info && [ 'warning', _('This login may not change these settings.') ]);

		return parts.page(_('Installer'), [ notes.node, ...(status.ports ?? []).map((port) => renderPort(port, rights.set_port_info)) ]);
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null
});
