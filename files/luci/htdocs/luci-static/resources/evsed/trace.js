'use strict';
'require baseclass';
'require evsed.api as api';
'require evsed.widgets as widgets';

const TIME = { hour: '2-digit', minute: '2-digit', second: '2-digit', fractionalSecondDigits: 3, hourCycle: 'h23' };

const line = ({ time, direction, data }) => `${new Date(time * 1000).toLocaleTimeString(undefined, TIME)} ${direction == 'sent' ? '→' : '←'} ${data}`;

/* The last frames between the daemon and a port's board. They can hold a card's UID, so they need the installer's right. */
return baseclass.extend({
	render(port, allowed) {
		if (!allowed)
			return E('p', { 'class': 'evsed-muted' }, [ _('The board\'s frames need the installer\'s login.') ]);

		const alerts = new widgets.Alerts();
		const frames = E('pre', { 'hidden': '', 'tabindex': 0, 'aria-label': _('Frames, with → to the board') }, []);

		async function show() {
			const trace = await api.call('get_trace', { port }).catch((error) => error);

			frames.hidden = !trace.frames?.length;
			frames.textContent = (trace.frames ?? []).map(line).join('\n');
			frames.scrollTop = frames.scrollHeight;
			alerts.show(frames.hidden && (trace.frames ? [ 'warning', _('Nothing has been sent or received.') ] : [ 'error', trace.message ]));
		}

		return E('div', { 'class': 'evsed-trace' }, [
			E('div', { 'class': 'evsed-row' }, [ widgets.button(_('Show the last frames'), show) ]),
			frames,
			alerts.node
		]);
	}
});
