// Shows the driver's page without LuCI's menus and login form.

import { loginRpc } from './login.js';

const loadScript = (src) => new Promise((resolve) =>
	document.head.append(Object.assign(document.createElement('script'), { src, onload: resolve, onerror: resolve })));

// LuCI hands out its translations without a login, and its cbi.js looks texts up in them.
async function translator() {
	const language = /^[a-z]{2}\b/.exec(navigator.language)?.[0] ?? 'en';

	if (language != 'en')
		await Promise.all([ `/cgi-bin/luci/admin/translations/${language}`, '/luci-static/resources/cbi.js' ].map(loadScript));

	if (!window.TR || !window._ || _('Charging') == 'Charging')
		return (text) => text;

	document.documentElement.lang = language;
	return window._;
}

// An iPhone's home-screen app has storage of its own, so it must start from the link with the key, and not
// from the manifest's address. Only Safari has navigator.standalone.
if (!('standalone' in navigator))
	document.head.append(Object.assign(document.createElement('link'), { rel: 'manifest', href: '/evsed/manifest.json', crossOrigin: 'use-credentials' }));

const translate = await translator();
const { provide, showView } = await import('/luci-static/resources/evsed/standalone.js');

window._ = translate;
provide('rpc', loginRpc(() => document.dispatchEvent(new Event('evsed-login-refused'))));
window.addEventListener('hashchange', () => location.reload());
await showView('view.evsed.driver', document.querySelector('main'));
