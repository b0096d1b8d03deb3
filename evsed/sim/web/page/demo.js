import { showView } from './luci.js';
import { showSimulator } from './simulator.js';

const page = location.pathname == '/sessions' ? 'sessions' : 'overview';

document.querySelector(`nav a[href="/${page}"]`).setAttribute('aria-current', 'page');
await showView(`view.evsed.${page}`, document.getElementById('view'));

if (page == 'overview')
	await showSimulator(document.getElementById('simulator'));
