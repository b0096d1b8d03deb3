// The panel that plays the cars, the grid meter and the faults.

const [api, widgets, poll] = await Promise.all(['evsed.api', 'evsed.widgets', 'poll'].map(L.require));

const CARDS = [['04A1B2C3', 'Guest'], ['04778899', 'A new card']];
const SLEEPY = 'sleepy-car';

const call = (method, values, object = 'evse.sim') => api.call(method, values, object);
const row = (title, label, children) => E('div', { class: 'evsed-row', role: 'group', 'aria-label': label }, [E('strong', {}, [title]), ...children]);

function carState({ plugged, battery, asleep, active_faults: faults }) {
	return [
		plugged && `battery ${Math.floor(battery * 100)} %`,
		asleep && 'asleep: it is woken once it has ignored an offer for 30 s',
		plugged && !asleep && faults.includes(SLEEPY) && 'awake: it falls asleep in the next pause',
		...faults
	].filter(Boolean).join(' · ');
}

function renderPort({ port, faults }, send) {
	let plugged = false;

	const plug = widgets.button('', () => send(plugged ? 'unplug' : 'plug', { port }), 'action');
	const fault = widgets.select(faults.map((name) => [name, name]), { 'aria-label': 'Fault' });
	const card = widgets.select(CARDS, { 'aria-label': 'Card' });
	const state = E('span', { class: 'evsed-muted' }, []);

	return {
		node: row(`Port ${port}`, `Simulated port ${port}`, [
			plug,
			card,
			widgets.button('Show the card', () => send('present_card', { port, uid: card.value }, 'evse.control')),
			fault,
			widgets.button('Cause the fault', () => send('fault', { port, name: fault.value })),
			widgets.button('Clear faults', () => send('fault', { port, name: 'none' })),
			state
		]),

		update({ ports }) {
			plugged = ports[port - 1].plugged;
			widgets.setText(plug, plugged ? 'Unplug the car' : 'Plug a car in');
			widgets.setText(state, carState(ports[port - 1]));
		}
	};
}

function renderMeter({ faults }, send) {
	const choice = widgets.select(faults.map((name) => [name, name == 'none' ? 'correct' : name]),
		{ 'aria-label': 'Grid meter', change: () => send('meter', { name: choice.value }) });
	const truth = E('span', { class: 'evsed-muted' }, []);

	return {
		node: row('Meter', 'Simulated grid meter', [choice, truth]),

		update({ meter }) {
			if (choice.value != meter.fault)
				choice.value = meter.fault;

			widgets.setText(truth, `The true currents are ${meter.true_currents.map((amperes) => `${Math.round(amperes)} A`).join(', ')}.`);
		}
	};
}

export async function showSimulator(parent) {
	const alerts = new widgets.Alerts();
	const first = await call('get_status');
	const rows = [...first.ports.map((record) => renderPort(record, send)), ...first.meter ? [renderMeter(first.meter, send)] : []];
	const update = (status) => rows.forEach((each) => each.update(status));

	// When the demo has ended, the Overview says so.
	const refresh = () => call('get_status').then(update, () => {});

	async function send(method, values, object) {
		alerts.show();
		await call(method, values, object).catch((error) => alerts.show(['error', error.message]));
		await refresh();
	}

	update(first);
	poll.add(refresh, 2);
	document.head.append(E('link', { rel: 'stylesheet', href: '/simulator.css' }, []));
	parent.append(E('div', { id: 'simulator', class: 'evsed' }, [widgets.card('Simulator', [...rows.map((each) => each.node), alerts.node])]));
}
