'use strict';
'require baseclass';
'require uci';
'require evsed.fields as fields';
'require evsed.generated.energy as generated';
'require evsed.setup.settings as settings';
'require evsed.units as units';
'require evsed.widgets as widgets';
'require evsed.words as words';

function freeName(wanted) {
	return uci.get(fields.CONFIG, wanted) ? freeName(`${wanted}_meter`) : wanted;
}

/* Chooses the grid meter, and shows what it reads. */
const MeterStep = baseclass.extend({
	__init__() {
		this.live = E('div', {}, []);
		this.alerts = new widgets.Alerts();
		this.form = new settings.Form(settings.describe(generated, 'meter'), [ 'type', 'host', 'device', 'address', 'password' ], 'type', _('Save the meter'), (values) => this.save(values));
		this.form.fill(settings.gridMeter() ?? {});
		this.node = widgets.card(_('3. Grid meter'), [
			E('p', {}, [ _('It must measure the house and the cars together. Import reads as positive.') ]), this.form.node, this.live, this.alerts.node
		]);
	},

	save(values) {
		return settings.apply(this.form.alerts, () =>
			this.form.write(settings.gridMeter()?.['.name'] ?? uci.add(fields.CONFIG, 'meter', freeName('grid')), values));
	},

	update(status) {
		const { power, currents } = status?.grid ?? {};

		this.live.replaceChildren(widgets.facts([
			[ _('Grid'), units.power(power) ],
			...(currents ?? [ null, null, null ]).map((amperes, index) => [ `L${index + 1}`, units.current(amperes) ])
		], 'evsed-totals'));
		this.alerts.show(status?.error && power == null && settings.gridMeter() && [ 'error', words.fault(status), words.advice(status) ]);
	}
});

/* Sets the site limit, on the grid meter if there is one. */
const FuseStep = baseclass.extend({
	__init__() {
		this.form = new settings.Form(settings.describe(generated, 'site'), [ 'max_current', 'phases', 'safe_current' ], null, _('Save the fuse'), (values) => this.save(values));
		this.form.fill(settings.site() ?? {});
		this.node = widgets.card(_('4. Main fuse'), [ this.form.node ]);
	},

	save(values) {
		const onePhase = values.phases == '1';
		const reported = this.grid?.currents ? 'currents' : onePhase && this.grid?.power != null ? 'power' : null;
		const kept = settings.site()?.meter == 'power' && !onePhase ? null : settings.site()?.meter;

		/* A meter that is merely silent just now must stay in charge, so that the safe current applies. */
		const meter = reported ?? (settings.gridMeter() ? 'currents' : kept) ?? 'none';

		return settings.apply(this.form.alerts,
			() => this.form.write(settings.site()?.['.name'] ?? uci.add(fields.CONFIG, 'site'), { ...values, meter }),
			meter == 'none' ? [ 'warning', _('Saved.'), _('Without a grid meter, take the house\'s highest load off the maximum current.') ] : undefined);
	},

	update(status) {
		this.grid = status?.grid;
	}
});

return baseclass.extend({ MeterStep, FuseStep });
