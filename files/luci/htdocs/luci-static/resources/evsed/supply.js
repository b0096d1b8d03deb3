'use strict';
'require baseclass';
'require evsed.units as units';
'require evsed.widgets as widgets';

const NEARLY_FULL = 0.9;

const METER_STATES = {
	none: [ 'muted', _('Load management has no grid meter, so it counts only the ports.') ],
	silent: [ 'warning', _('The grid meter is silent, so the ports share the safe current.') ],
	distrusted: [ 'error', _('The grid meter does not follow the cars, so its readings may be wrong.') ]
};

/* Export loads the fuse as import does. */
function renderPhase(amperes, index, fuse) {
	const share = Math.abs(amperes) / fuse;
	const bar = E('div', { 'class': share > 1 ? 'evsed-error' : share > NEARLY_FULL ? 'evsed-warning' : 'evsed-success' }, []);
	const current = units.current(amperes);

	bar.style.width = `${Math.min(share, 1) * 100}%`;

	return E('div', { 'role': 'listitem' }, [
		E('strong', {}, [ `L${index + 1} ` ]),
		E('div', { 'class': fuse ? 'evsed-gauge' : null, 'aria-hidden': true }, fuse ? [ bar ] : []),
		E('span', {}, [ fuse ? _('%s of %s').format(current, units.current(fuse)) : current ])
	]);
}

/* Each phase's current beside the main fuse. It is hidden where neither is known. */
const Card = baseclass.extend({
	__init__() {
		this.phases = E('div', { 'class': 'evsed-phases', 'role': 'list' }, []);
		this.caption = E('span', { 'class': 'evsed-muted' }, []);
		this.alerts = new widgets.Alerts();
		this.node = widgets.card(_('Supply'), [ this.phases, this.alerts.node ], [ this.caption ]);
	},

	update({ site, grid }) {
		const currents = site?.currents ?? grid.currents ?? [];

		this.node.hidden = !site && !currents.length;
		this.phases.classList.toggle('evsed-gauged', !!site);
		this.phases.hidden = !currents.length;
		this.phases.replaceChildren(...currents.map((amperes, index) => renderPhase(amperes, index, site?.max_current)));

		widgets.setText(this.caption, [
			site && _('Site limit %s on each phase.').format(units.current(site.max_current)),
			currents.some((amperes) => amperes < 0) && _('Export is negative.')
		].filter(Boolean).join(' '));

		this.alerts.show(site && METER_STATES[site.meter],
			site?.dimmed && [ 'warning', _('The grid operator has dimmed the site to %s.').format(units.power(site.dimmed_power)) ]);
	}
});

return baseclass.extend({ Card });
