// The panel that plays the cars and the faults.

const [api, parts, poll] = await Promise.all(['evsed.api', 'evsed.parts', 'poll'].map(L.require));

const call = (method, values) => api.call(method, values, 'evse.sim');

function renderPort({ port, faults }, send) {
	let plugged = false;

	const plug = parts.button('', () => send(plugged ? 'unplug' : 'plug', { port }), 'action');
	const fault = parts.select(faults.map((name) => [name, name]), { 'aria-label': 'Fault' });
	const state = E('span', { class: 'evsed-muted' }, []);

	return {
		node: E('div', { class: 'evsed-row', role: 'group', 'aria-label': `Simulated port ${port}` }, [
			E('strong', {}, [`Port ${port}`]),
			plug,
			fault,
			parts.button('Cause the fault', () => send('fault', { port, name: fault.value })),
			parts.button('Clear faults', () => send('fault', { port, name: 'none' })),
			state
		]),

		update(record) {
			plugged = record.plugged;
			parts.setText(plug, plugged ? 'Unplug the car' : 'Plug a car in');
			parts.setText(state, [
				plugged && `battery ${Math.floor(record.battery * 100)} %`,
				...record.active_faults
			].filter(Boolean).join(' · '));
		}
	};
}

export async function showSimulator(parent) {
	const notes = new parts.Notes();
	const { ports } = await call('get_status');
	const rows = ports.map((record) => renderPort(record, send));
	const update = (status) => rows.forEach((row, index) => row.update(status.ports[index]));

	// When the demo has ended, the Overview says so.
	const refresh = () => call('get_status').then(update, () => {});

	async function send(method, values) {
		notes.show();
		await call(method, values).catch((error) => notes.show(['error', error.message]));
		await refresh();
	}

	update({ ports });
	poll.add(refresh, 2);
	parent.classList.add('evsed');
	parent.append(parts.card('Simulator', [...rows.map((row) => row.node), notes.node]));
}
