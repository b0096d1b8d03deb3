import { showView } from '/luci-static/resources/evsed/standalone.js';

export const page = location.pathname.slice(1) || 'overview';

const link = document.querySelector(`nav a[href="/${page}"]`);

link.setAttribute('aria-current', 'page');
document.title = `${link.textContent} – EVSEsd`;
await showView(`view.evsed.${page}`, document.getElementById('view'));
