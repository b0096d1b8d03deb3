'use strict';
'require view';
'require evsed.api as api';
'require evsed.install as install';
'require evsed.widgets as widgets';

return view.extend({
	load() {
		return Promise.all([ api.call('get_status').catch((error) => error), api.rights('set_port_info'), widgets.loadStyles() ]);
	},

	render([ status, rights ]) {
		const alerts = new widgets.Alerts();

		if (status instanceof Error)
			alerts.showFailure(status);
		else
			alerts.show(
				[ 'error', _('For the installing electrician only.'), _('A limit above what the cable, breaker or socket can carry can cause a fire.') ],
				!rights.set_port_info && [ 'warning', _('This login may not change these settings.') ]);

		return widgets.page(_('Installer'), [ alerts.node, ...(status.ports ?? []).map((port) => install.renderPort(port, rights.set_port_info)) ]);
	},

	handleSave: null,
	handleSaveApply: null,
	handleReset: null
});
