/*
 * Stands in for LuCI's form, uci and fs modules. It draws nothing: it keeps the sections and fields that the
 * app asks for, with the methods that the app gives them. test_real_luci.py covers what LuCI makes of those.
 */
async ([ pages, sections, refusal ]) => {
	const { provide } = await import('/luci-static/resources/evsed/standalone.js');

	class Option {
		constructor(section, name, title, description) {
			Object.assign(this, { section, option: name, title, description, deps: [], widget: this.constructor.widget });
		}

		depends(values) { this.deps.push(values); }
		value(key, label) { this.keylist.push(key); this.vallist.push(label); }
		renderWidget() { return this.keylist; }
	}

	class Section {
		constructor(widget, type, title, description) {
			Object.assign(this, { widget, type, title, description, children: [] });
		}

		tab(name, title) { (this.tabs ??= {})[name] = title; }
		option(Widget, ...values) { return this.children[this.children.push(new Widget(this, ...values)) - 1]; }

		taboption(tab, ...values) {
			if (!this.tabs[tab])
				throw new ReferenceError('Associated tab not declared');

			return Object.assign(this.option(...values), { tab: this.tabs[tab] });
		}
	}

	const built = [];
	const widgets = [ 'Flag', 'Value', 'ListValue', 'MultiValue', 'DynamicList' ].map((widget) => [ widget, class extends Option { static widget = widget; } ]);

	provide('form', {
		...Object.fromEntries(widgets),
		TypedSection: 'TypedSection',
		GridSection: 'GridSection',
		Map: class {
			section(...values) { return built[built.push(new Section(...values)) - 1]; }
			render() { return E('div', {}, []); }
		}
	});

	window.stored = sections;

	provide('uci', {
		load() {},
		sections: (config, type) => window.stored.filter((section) => section['.type'] == type),
		get: (config, id, name) => window.stored.find((section) => section['.name'] == id)?.[name] ?? null
	});

	provide('fs', { trimmed: async () => refusal });

	for (const name of pages) {
		const view = await L.require(`view.evsed.${name}`);

		document.getElementById('view').append(await view.render(await view.load()));
	}

	window.fields = (type, name) => built.find((section) => section.type == type).children.filter((field) => field.ucioption == name);

	return built.map(({ children, ...section }) =>
		JSON.parse(JSON.stringify({ ...section, fields: children.map(({ section, ...field }) => field) })));
}
