'use strict';
'require baseclass';
'require evsed.settings.common as common';

const REPORT_ONLY = { name: 'report_only', title: _('Report only'), flag: true, default: false, column: true,
	help: _('The back end can neither start nor stop a car. A board that cannot pause needs this.') };

const THROUGH_BROKER = [ common.broker, common.port, REPORT_ONLY ];

const ocpp = {
	type: 'ocpp',
	title: 'OCPP 1.6',
	help: _('An operator\'s central system authorises and bills the ports.'),
	add: _('Add a central system'),
	package: 'evsed-ocpp',
	tabs: { general: _('General'), tls: _('Encryption'), advanced: _('Advanced') },
	options: [
		{ name: 'url', title: _('Address'), example: 'wss://csms.example/ocpp', required: true, column: true,
			pattern: [ /^wss?:\/\/[^\s@#\/]+(\/[^\s#]*)?$/i, _('a ws:// or wss:// address, with no login in it') ],
			help: _('The station id is added to it.') },
		{ name: 'station_id', title: _('Station id'), required: true, column: true,
			pattern: [ /^[ -9;-~]{1,48}$/, _('up to 48 ASCII characters, with no colon') ] },
		{ name: 'password', title: _('Password'), secret: true },
		{ name: 'password_is_hex', title: _('Password is hexadecimal'), flag: true, default: false, help: _('It is a binary key, and is sent as bytes.') },
		{ name: 'port', title: _('Ports'), integer: [ 1, 16 ], list: true, example: _('All ports'),
			help: _('They become connectors 1, 2, … in this order.') },
		REPORT_ONLY,
		{ name: 'obey_profiles', title: _('Obey charging profiles'), flag: true, default: false, when: { report_only: '1' },
			help: _('The central system may still limit the current.') },
		...common.certificates.map((option) => ({ ...option, tab: 'tls' })),
		{ name: 'default_id_tag', title: _('Default idTag'), longest: 20, default: 'EVSEsd', tab: 'advanced', help: _('Reported for a session without a card.') },
		{ name: 'vendor', title: _('Vendor'), longest: 20, default: 'EVSEsd', tab: 'advanced' },
		{ name: 'model', title: _('Model'), longest: 20, tab: 'advanced', help: _('By default, that of the first board.') },
		{ name: 'queue_size', title: _('Offline queue'), integer: [ 50, 10000 ], default: 1000, tab: 'advanced',
			help: _('How many messages may wait. Meter values are thinned out to fit.') }
	]
};

const mechi = {
	type: 'mechi',
	title: 'Mechi',
	help: _('A Mechi server runs one port, over MQTT.'),
	add: _('Add a port'),
	package: 'evsed-mechi',
	options: [
		...THROUGH_BROKER,
		{ name: 'device_id', title: _('Device id'), pattern: [ /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i, _('a UUID') ],
			help: _('The UUID to register with. Without it, one is made up once and kept.') },
		{ name: 'upper_case_cards', title: _('Cards in upper case'), flag: true, default: false, help: _('The server compares UIDs letter for letter.') }
	]
};

const evm = {
	type: 'evm',
	title: 'EVM',
	help: _('An EVM server runs one port, over NATS or MQTT.'),
	add: _('Add a port'),
	package: 'evsed-evm',
	options: [
		...THROUGH_BROKER,
		{ name: 'device_id', title: _('Device id'), pattern: common.topicLevel, example: 'F255B594-94:B5:55:F2:6A:7C', required: true, column: true },
		{ name: 'prefix', title: _('Prefix'), pattern: [ /^[\w-]+([.\/][\w-]+)*$/, _('letters, digits, _ and -, with . or / between them') ],
			help: _('What comes before the device id in each subject, or "none". By default evm on NATS, and none on MQTT.') },
		{ name: 'separator', title: _('Separator'), choices: [ [ '.', _('Dot') ], [ '/', _('Slash (MQTT only)') ] ], default: '.' },
		{ name: 'price', title: _('Price of a kWh'), integer: [ 0, 1000000000 ], default: 500, help: _('In whole units of money, where the server names none.') },
		{ name: 'answer_timeout', title: _('Answer timeout (s)'), number: [ 1, 300 ], default: 10, help: _('How long a card waits for the server.') }
	]
};

const pin = (section, name, title, help) => ({ name, title, section, help, tab: 'pins' });

const delfast = {
	type: 'delfast',
	title: 'Delfast',
	help: _('The Delfast app runs one port and a station\'s door, lamp and reels, over MQTT.'),
	add: _('Add a port'),
	package: 'evsed-delfast',
	tabs: { general: _('General'), pins: _('Pins'), service: _('Service') },
	options: [
		...THROUGH_BROKER,
		{ name: 'station_id', title: _('Station id'), pattern: common.topicLevel, required: true, column: true, help: _('As in the station\'s QR code.') },
		{ name: 'owner_only', title: _('Owner only'), flag: true, default: false, help: _('Takes pause, continue and stop only from the rider who connected.') },
		{ name: 'plug_timeout', title: _('Time to plug in (s)'), number: [ 10, 86400 ], default: 300 },

		pin('output', 'door_lock', _('Door lock'), _('Add pins under Cards and Pins.')),
		pin('input', 'door_sensor', _('Door sensor'), _('Active while the door is open.')),
		pin('output', 'lamp', _('Lamp')),
		...[ 1, 2, 3, 4 ].map((reel) => pin('output', `reel_${reel}`, _('Reel %d').format(reel))),
		{ name: 'supply', title: _('Supply outputs'), list: true, pattern: [ /^\w+$/, _('the name of an output') ], tab: 'pins',
			help: _('They set the DC supply: one for each bit, the lowest first.') },
		pin('input', 'dc_voltage', _('DC voltage'), _('An input with a scale. Reels need it.')),
		{ name: 'dc_tolerance', title: _('DC tolerance (V)'), number: [ 0.1, 10 ], default: 1.5, tab: 'pins',
			help: _('A reel is switched on only this close to the rider\'s voltage.') },

		{ name: 'service_key', title: _('Service key'), secret: true, tab: 'service',
			pattern: [ /^[!-9;-~]{16,128}$/, _('16 to 128 ASCII characters, with no space or colon') ],
			help: _('Without it, reinit, reboot and fwupdate are refused.') },
		{ name: 'reboot_command', title: _('Reboot command'), list: true, tab: 'service',
			help: _('The program\'s full path, then each argument. By default /bin/ubus call system reboot.') },
		{ name: 'fwupdate_command', title: _('Update command'), list: true, tab: 'service',
			help: _('The program\'s full path, then each argument. The update\'s name is added last.') }
	]
};

return baseclass.extend({ sections: [ ocpp, mechi, evm, delfast ] });
