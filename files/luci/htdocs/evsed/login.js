// A driver's login is the USERNAME:KEY behind the # of the link. The router forgets its sessions when it
// reboots, so the page logs in again whenever a call is denied.

const NO_SESSION = '0'.repeat(32);
const DENIED = -32002;
const WRONG_PASSWORD = 6;
const STORED = 'evsed-login';

// The key stays in the address too, since an iPhone's home-screen app starts from that.
function findLogin() {
	const given = /^#([\w-]+:\w+)$/.exec(location.hash)?.[1];

	try {
		if (given)
			localStorage.setItem(STORED, given);

		return localStorage.getItem(STORED);
	}
	catch {
		return given; // the browser allows no storage
	}
}

async function post(session, ...call) {
	const response = await fetch('/ubus', {
		method: 'POST',
		headers: { 'Content-Type': 'application/json' },
		body: JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'call', params: [ session, ...call ] })
	});

	return response.json();
}

// Stands in for LuCI's rpc module. `refused` is called when the page has no login that the router knows.
export function loginRpc(refused) {
	const [ username, password ] = findLogin()?.split(':') ?? [];
	let session = NO_SESSION;

	async function logIn() {
		const [ status, reply ] = username ? (await post(NO_SESSION, 'session', 'login', { username, password })).result ?? [] : [ WRONG_PASSWORD ];

		session = reply?.ubus_rpc_session ?? NO_SESSION;
		return status != WRONG_PASSWORD;
	}

	return {
		declare: ({ object, method, params }) => async (...values) => {
			const send = () => post(session, object, method, Object.fromEntries(params.map((name, index) => [ name, values[index] ])));
			let reply = await send();

			if (reply.error?.code == DENIED) {
				if (await logIn())
					reply = await send();
				else if (method == 'get_driver_status')
					refused();
			}

			if (reply.error)
				throw new Error(`RPC call to ${object}/${method} failed with error ${reply.error.code}`);

			return reply.result.at(-1);
		}
	};
}
