// Stands in for the few parts of LuCI that a page needs, where it is shown without LuCI.

function E(tag, attributes, children = []) {
	// LuCI would take a bare string as HTML. Refusing one here lets the tests find every such call.
	if (!Array.isArray(children))
		throw new TypeError(`the children of <${tag}> must be an array`);

	const element = document.createElement(tag);

	for (const [name, value] of Object.entries(attributes ?? {})) {
		if (typeof value == 'function')
			element.addEventListener(name, value);
		else if (value != null)
			element.setAttribute(name, value);
	}

	element.append(...children);
	return element;
}

String.prototype.format = function(...values) {
	return this.replace(/%[sd]/g, (mark) => mark == '%d' ? Math.floor(values.shift()) : values.shift());
};

const L = { resource: (path) => `/luci-static/resources/${path}` };

Object.assign(window, { E, L, _: (text) => text });

function extend(members) {
	function Class(...values) {
		this.__init__?.(...values);
	}

	Object.assign(Class.prototype, members);
	return Class;
}

const rpc = {
	declare: ({ object, method, params = [] }) => async (...values) => {
		const table = Object.fromEntries(params.map((name, index) => [name, values[index]]));
		const response = await fetch('/ubus', {
			method: 'POST',
			headers: { 'Content-Type': 'application/json' },
			body: JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'call', params: ['', object, method, table] })
		});
		const { result, error } = await response.json();

		if (error)
			throw new Error(`RPC call to ${object}/${method} failed with error ${error.code}: ${error.message}`);

		return result.at(-1);
	}
};

const poll = {
	add(task, seconds) {
		const again = () => setTimeout(() => task().finally(again), seconds * 1000);

		again();
	}
};

const modules = new Map(Object.entries({ baseclass: { extend }, view: { extend }, poll, rpc }));

// A module is a function body. It begins with lines like 'require a.b as c', and returns a class.
async function compile(name) {
	const url = L.resource(`${name.replaceAll('.', '/')}.js`);
	const response = await fetch(url);

	if (!response.ok)
		throw new Error(`the stand-in for LuCI has no module '${name}'`);

	const source = await response.text();
	const needs = [...source.matchAll(/^'require (\S+?)(?: as (\w+))?';$/gm)];
	const body = new Function(...needs.map(([, path, alias]) => alias ?? path), `${source}\n//# sourceURL=${url}`);
	const Class = body(...await Promise.all(needs.map(([, path]) => L.require(path))));

	return new Class();
}

L.require = (name) => {
	if (!modules.has(name))
		modules.set(name, compile(name));

	return modules.get(name);
};

// Adds a stand-in for another of LuCI's modules.
export const provide = (name, module) => modules.set(name, module);

export async function showView(name, parent) {
	const view = await L.require(name);

	parent.replaceChildren(await view.render(await view.load()));
}
