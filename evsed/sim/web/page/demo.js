import { page } from './main.js';
import { showSimulator } from './simulator.js';

if (page == 'overview')
	await showSimulator(document.querySelector('main'));
