'use strict';
'require baseclass';
'require rpc';

const OBJECT = 'evse.control';

/* A connection that is cut without a word would leave the last live values on the page for a minute or more. */
const LIVE_METHODS = [ 'get_status', 'get_driver_status', 'get_diagnostics' ];
const LIVE_TIMEOUT_MS = 10000;

const callAccess = rpc.declare({
	object: 'session',
	method: 'access',
	params: [ 'scope', 'object', 'function' ]
});

/* LuCI gives the JSON-RPC code only inside its message. */
function explain(error) {
	const code = /failed with error (-\d+)/.exec(error.message)?.[1];

	if (code == '-32000')
		return stopped();

	if (code == '-32002')
		return new Error(_('This login is not allowed to do that.'));

	if (code)
		return new Error(_('The charging service does not answer.'));

	return new Error(_('The router does not answer.'));
}

function stopped() {
	return Object.assign(new Error(_('The charging service is not running.')), { stopped: true });
}

function inTime(request) {
	return new Promise((resolve, reject) => {
		const deadline = AbortSignal.timeout(LIVE_TIMEOUT_MS);

		deadline.addEventListener('abort', () => reject(deadline.reason));
		request.then(resolve, reject);
	});
}

return baseclass.extend({
	/* Resolves to the method's result, or rejects with an Error whose message is meant for the user. */
	async call(method, values = {}, object = OBJECT) {
		const send = rpc.declare({ object, method, params: Object.keys(values) });
		const request = send(...Object.values(values));
		const reply = await (LIVE_METHODS.includes(method) ? inTime(request) : request).catch((error) => { throw explain(error); });

		if (reply?.status == 'success')
			return reply.result;

		if (reply?.message)
			throw new Error(reply.message);

		/* LuCI's own gateway, used where uhttpd has no ubus module, passes on only the status. 4 is "not found". */
		throw reply === 4 ? stopped() : new Error(_('The request failed with ubus status %d.').format(reply));
	},

	/* Resolves to a table that says, for each method, whether this login may call it. */
	async rights(...methods) {
		const replies = await Promise.all(methods.map((method) => callAccess('ubus', OBJECT, method)));

		return Object.fromEntries(methods.map((method, index) => [ method, replies[index]?.access === true ]));
	}
});
