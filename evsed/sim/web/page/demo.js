import { page } from './main.js';
import { showSimulator } from './simulator.js';

if (page == 'overview' || page == 'cards')
	await showSimulator(document.querySelector('main'));
