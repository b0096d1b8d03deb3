'use strict';
'require baseclass';
'require evsed.settings.common as common';

const TOPIC = [ /^[^\/+#$][^\/+#]*(\/[^\/+#$][^\/+#]*)*\/?$/, _('a topic with no + or #') ];

const broker = {
	type: 'broker',
	title: _('Brokers'),
	help: _('MQTT and NATS servers. The grid meter, the MQTT bridge and the back ends refer to them by name.'),
	add: _('Add a broker'),
	package: 'evsed-broker',
	named: true,
	tabs: { general: _('General'), tls: _('Encryption') },
	options: [
		{ name: 'url', title: _('Address'), example: 'mqtt://192.168.1.2:1883', required: true, column: true,
			pattern: [ /^(mqtts?|wss?|nats|nats\+tls):\/\/[^\s@\/]+(\/\S*)?$/i, _('an address like mqtt://host:1883, with no login in it') ],
			help: _('It begins with mqtt, mqtts, ws, wss, nats or nats+tls.') },
		{ name: 'username', title: _('User name'), column: true },
		{ name: 'password', title: _('Password'), secret: true },
		{ name: 'keepalive', title: _('Keep-alive (s)'), integer: [ 1, 3600 ], default: 60, help: _('After this much silence the link is tested.') },
		{ name: 'client_prefix', title: _('Client id prefix'), pattern: common.topicLevel, default: 'evsed' },
		{ name: 'verify', title: _('Verify the broker'), flag: true, default: true, tab: 'tls',
			help: _('Checks its certificate and name. Without this, anyone can pose as it.') },
		...common.certificates.map((option) => ({ ...option, tab: 'tls' }))
	]
};

const mqtt = {
	type: 'mqtt',
	title: _('MQTT, Home Assistant and evcc'),
	help: _('Publishes the station on a broker, and takes commands from it.'),
	add: _('Add a bridge'),
	package: 'evsed-mqtt',
	tabs: { general: _('General'), commands: _('Commands'), assistant: 'Home Assistant', evcc: 'evcc' },
	options: [
		common.broker,
		{ name: 'base_topic', title: _('Base topic'), pattern: TOPIC, default: 'prism', column: true,
			help: _('Each station on a broker needs its own.') },
		common.ports,
		{ name: 'interval', title: _('Update interval (s)'), number: [ 0, 3600 ], default: 1,
			help: _('For measurements. A change of state goes out at once.') },
		{ name: 'refresh', title: _('Refresh (s)'), number: [ 1, 3600 ], default: 60, help: _('Unchanged values are repeated after this time.') },
		{ name: 'publish_cards', title: _('Publish cards'), flag: true, default: false,
			help: _('Puts UIDs and their holders into events. Whoever reads a UID can copy the card.') },

		{ name: 'commands', title: _('Obey commands'), flag: true, default: true, tab: 'commands',
			help: _('They never reach the installer\'s settings.') },
		{ name: 'limit_name', title: _('Name of the limit'), default: 'mqtt', tab: 'commands',
			pattern: [ /^[a-z0-9][a-z0-9_.-]{0,31}$/, _('up to 32 lower-case letters, digits and _ . -') ],
			help: _('The one that set_current_limit sets. A second bridge needs another name.') },
		{ name: 'limit_ttl', title: _('The limit lasts (s)'), number: [ 0, 86400 ], default: 0, tab: 'commands', help: _('0 is for ever.') },
		{ name: 'limit_fallback', title: _('Fallback (A)'), number: [ 0, 80 ], default: 6, tab: 'commands',
			help: _('Holds when the limit is not repeated in time.') },

		{ name: 'discovery', title: _('Announce the station'), flag: true, default: true, tab: 'assistant' },
		{ name: 'discovery_prefix', title: _('Discovery prefix'), pattern: TOPIC, default: 'homeassistant', tab: 'assistant' },
		{ name: 'device_name', title: _('Device name'), longest: 64, default: 'EVSEsd', tab: 'assistant' },

		{ name: 'evcc', title: _('Let evcc run the ports'), flag: true, default: false, tab: 'evcc', help: _('A car then waits until evcc allows it.') },
		{ name: 'evcc_ttl', title: _('A command lasts (s)'), number: [ 0, 86400 ], default: 0, tab: 'evcc', help: _('0 is for ever.') },
		{ name: 'evcc_fallback', title: _('Fallback (A)'), number: [ 0, 80 ], default: 0, tab: 'evcc', help: _('Holds when evcc falls silent. 0 pauses.') }
	]
};

const skysense = {
	type: 'skysense',
	title: 'Skysense',
	help: _('Offers the ports to Skysense clients, over ZeroMQ.'),
	add: _('Set Skysense up'),
	package: 'evsed-skysense',
	single: true,
	options: [
		{ name: 'listen', title: _('Listen on'), default: '127.0.0.1:5555',
			pattern: [ /^(tcp:\/\/)?(\[[\da-f:.]+\]|[\d.]+|\*|localhost):\d{1,5}$/i, _('an IP address and a port, like 127.0.0.1:5555') ],
			help: _('Events go out on the next port. There is no login: whoever reaches this address controls charging.') },
		common.ports,
		{ name: 'report_only', title: _('Report only'), flag: true, default: false, help: _('Refuses every request that changes something.') },
		{ name: 'cover', title: _('Cover outputs'), list: true, pattern: [ /^(\d{1,2}:)?\w+$/, _('the name of an output, like lid or 2:lid') ],
			help: _('The output that opens the cover: lid for all ports, or 2:lid for one.') },
		{ name: 'voltage_divisor', title: _('Voltage divisor'), integer: [ 1, 1000 ], default: 1,
			help: _('The protocol\'s millivolts end at 65535. With 10, 230 V reads 23000.') },
		{ name: 'unpadded_list', title: _('Unpadded device list'), flag: true, default: false,
			help: _('For a client that follows the protocol\'s document. Leave it off for skysense-cli.') }
	]
};

return baseclass.extend({ sections: [ broker, mqtt, skysense ] });
