'use strict';
'require baseclass';

/* Written by 'make generate', from evsed/registry.py and the options' declarations. */
return baseclass.extend({
	sections: [
		{
			type: "site",
			title: _("Load management"),
			help: _("The site limit keeps all ports within the main fuse, and shares the current fairly."),
			add: _("Set a site limit"),
			single: true,
			options: [
				{ name: "max_current", kind: "number", label: _("Maximum current"), unit: "A", help: _("The most current on any phase of the supply, usually the rating of the main fuse."), example: "25", required: true, range: [ 6.0, 2000 ], column: true },
				{ name: "phases", kind: "integer", label: _("Phases of the supply"), help: _("How many phases the supply has."), default: "3", range: [ 1, 3 ] },
				{ name: "wiring", kind: "text", label: _("Wiring"), help: _("A port and the phases that feed it, in the order of the port's own, such as 1:L2 or 2:L3L1L2. With a meter, list each port that is not wired from L1 on."), unset: _("Each port counts on every phase"), example: "1:L2", list: "commas", longest: 255, pattern: "(?i)([0-9]{1,2}):((?:L[123]){1,3})", expected: _("a port and its phases, such as 1:L2 or 2:L3L1L2") },
				{ name: "meter", kind: "choice", label: _("The house's load"), help: _("The grid reading that shows the house's load. The power serves only on a single-phase supply."), default: "none", choices: [ [ "none", _("Is not measured") ], [ "currents", _("From the grid's currents") ], [ "power", _("From the grid's power (one phase)") ] ] },
				{ name: "safe_current", kind: "number", label: _("Safe current"), unit: "A", help: _("The current for all ports together while the meter is silent or distrusted."), default: "6", range: [ 0, 2000 ] },
				{ name: "meter_lag", kind: "number", label: _("Meter lag"), unit: "s", help: _("The longest time from a change of current until the meter has reported it."), default: "10", range: [ 0, 120 ] },
				{ name: "turn", kind: "number", label: _("Length of a turn"), unit: "s", help: _("How long a car charges while others wait."), default: "900", range: [ 120, 86400 ] },
				{ name: "max_imbalance", kind: "number", label: _("Maximum imbalance"), unit: "A", help: _("The most by which the ports may load one phase more than another."), unset: _("No cap"), example: "20", range: [ 6.0, 2000 ] },
				{ name: "dim_power", kind: "number", label: _("Dimmed power"), unit: "W", help: _("The power for all ports together while the grid operator dims the site."), unset: _("No dimming"), example: "4200", range: [ 0, 1000000 ] },
				{ name: "dim_input", kind: "reference", label: _("Dimming input"), help: _("The input that is active while the grid operator dims the site."), unset: _("Only by command"), section: "input" }
			]
		},
		{
			type: "meter",
			title: _("Meters"),
			help: _("Energy meters at the grid connection, the solar panels, a house battery or a port."),
			add: _("Add a meter"),
			named: true,
			options: [
				{ name: "type", kind: "choice", label: _("Type"), help: _("The kind of meter."), example: "sdm630", required: true, choices: [ [ "sdm120", _("Eastron SDM120"), "evsed-modbus-meters" ], [ "sdm72", _("Eastron SDM72"), "evsed-modbus-meters" ], [ "sdm630", _("Eastron SDM630"), "evsed-modbus-meters" ], [ "abb", _("ABB B23 and B24"), "evsed-modbus-meters" ], [ "sunspec", _("SunSpec"), "evsed-modbus-meters" ], [ "shelly", _("Shelly"), "evsed-meters" ], [ "homewizard", _("HomeWizard"), "evsed-meters" ], [ "p1", _("DSMR P1"), "evsed-meters" ] ], column: true },
				{ name: "role", kind: "choice", label: _("Role"), help: _("What it measures."), default: "grid", choices: [ [ "grid", _("Grid connection") ], [ "solar", _("Solar panels") ], [ "battery", _("House battery") ], [ "port", _("A port") ] ], column: true },
				{ name: "port", kind: "port", label: _("Port", "evsed"), help: _("The port in whose supply it sits."), when: [ { role: "port" } ] },
				{ name: "invert", kind: "boolean", label: _("Mounted backwards"), help: _("Flips the sign. Import, solar power, battery discharge and charging must read as positive."), default: "0" },
				{ name: "interval", kind: "number", label: _("Interval"), unit: "s", help: _("The pause between two readings."), default: "2", range: [ 0.1, 10 ], when: [ { type: "sdm120" }, { type: "sdm72" }, { type: "sdm630" }, { type: "abb" }, { type: "sunspec" }, { type: "shelly" }, { type: "homewizard" } ] },
				{ name: "device", kind: "text", label: _("Serial device"), help: _("The RS-485 adapter, for Modbus RTU. Several devices can share it, at the same speed and parity."), example: "/dev/ttyUSB0", longest: 1024, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("a path"), when: [ { type: "sdm120" }, { type: "sdm72" }, { type: "sdm630" }, { type: "abb" }, { type: "sunspec" } ] },
				{ name: "host", kind: "text", label: _("Host"), help: _("The device or its gateway on the network, as host or host:port, instead of a serial device."), example: "192.168.1.20:502", longest: 255, pattern: "(\\[[0-9A-Fa-f:.]+\\]|[A-Za-z0-9_.-]+)(:[0-9]{1,5})?", expected: _("a host or host:port"), when: [ { type: "sdm120" }, { type: "sdm72" }, { type: "sdm630" }, { type: "abb" }, { type: "sunspec" } ] },
				{ name: "address", kind: "integer", label: _("Modbus address"), help: _("The device's Modbus address, also called its unit or slave id."), unset: _("The device's usual one"), example: "1", range: [ 1, 255 ], when: [ { type: "sdm120" }, { type: "sdm72" }, { type: "sdm630" }, { type: "abb" }, { type: "sunspec" } ] },
				{ name: "baud", kind: "integer", label: _("Speed"), unit: "baud", help: _("The speed of the serial line."), unset: _("The device's usual one"), example: "9600", range: [ 1200, 115200 ], tab: _("Modbus"), when: [ { type: "sdm120" }, { type: "sdm72" }, { type: "sdm630" }, { type: "abb" }, { type: "sunspec" } ] },
				{ name: "parity", kind: "choice", label: _("Parity"), help: _("The parity of the serial line."), unset: _("The device's usual one"), choices: [ [ "none", _("none") ], [ "even", _("even") ], [ "odd", _("odd") ] ], tab: _("Modbus"), when: [ { type: "sdm120" }, { type: "sdm72" }, { type: "sdm630" }, { type: "abb" }, { type: "sunspec" } ] },
				{ name: "stop_bits", kind: "integer", label: _("Stop bits"), help: _("The stop bits of the serial line."), default: "1", range: [ 1, 2 ], tab: _("Modbus"), when: [ { type: "sdm120" }, { type: "sdm72" }, { type: "sdm630" }, { type: "abb" }, { type: "sunspec" } ] },
				{ name: "rtu_over_tcp", kind: "boolean", label: _("RTU over TCP"), help: _("The host is a transparent serial gateway, which takes RTU frames instead of Modbus TCP."), default: "0", tab: _("Modbus"), when: [ { type: "sdm120" }, { type: "sdm72" }, { type: "sdm630" }, { type: "abb" }, { type: "sunspec" } ] },
				{ name: "timeout", kind: "number", label: _("Time-out"), unit: "s", help: _("How long to wait for a reply. A dead device holds up the others on its line for this long."), unset: _("The device's usual one"), example: "1", range: [ 0.1, 5 ], tab: _("Modbus"), when: [ { type: "sdm120" }, { type: "sdm72" }, { type: "sdm630" }, { type: "abb" }, { type: "sunspec" } ] },
				{ name: "host", kind: "text", label: _("Host"), help: _("The meter's address on the network."), example: "192.168.1.21", required: true, longest: 255, pattern: "(\\[[0-9A-Fa-f:.]+\\]|[A-Za-z0-9_.-]+)(:[0-9]{1,5})?", expected: _("a host or host:port"), column: true, when: [ { type: "shelly" }, { type: "homewizard" } ] },
				{ name: "username", kind: "text", label: _("User name"), help: _("Only the first generation can have another user than admin."), default: "admin", longest: 64, pattern: "[A-Za-z0-9_.@-]+", expected: _("a user name"), when: [ { type: "shelly" } ] },
				{ name: "password", kind: "text", label: _("Password"), help: _("If the Shelly asks for one."), secret: true, longest: 255, when: [ { type: "shelly" } ] },
				{ name: "channel", kind: "integer", label: _("Channels"), help: _("The clamps that are L1, L2 and L3, in this order. Shelly counts from 0, and A to C are 0 to 2."), unset: _("All of a 3EM, or channel 0 of an EM"), example: "0", list: "commas", range: [ 0, 2 ], when: [ { type: "shelly" } ] },
				{ name: "device", kind: "text", label: _("Serial device"), help: _("The P1 cable's serial device."), example: "/dev/ttyUSB1", longest: 1024, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("a path"), when: [ { type: "p1" } ] },
				{ name: "host", kind: "text", label: _("Host"), help: _("A gateway that passes the telegrams on over TCP, as host:port, instead of a serial device."), example: "192.168.1.21:8088", longest: 255, pattern: "(\\[[0-9A-Fa-f:.]+\\]|[A-Za-z0-9_.-]+)(:[0-9]{1,5})?", expected: _("a host or host:port"), when: [ { type: "p1" } ] },
				{ name: "baud", kind: "choice", label: _("Speed"), help: _("The speed of the serial line."), default: "115200", choices: [ [ "115200", _("115200 8N1 (DSMR 4 and 5)") ], [ "9600", _("9600 7E1 (DSMR 2.2 and 3)") ] ], when: [ { type: "p1" } ] }
			]
		},
		{
			type: "schedule",
			title: _("Schedule"),
			help: _("A port that has windows charges only within them, in the router's local time. Start overrides this until the car leaves."),
			add: _("Add a window"),
			options: [
				{ name: "days", kind: "weekday", label: _("Days"), help: _("The days on which the window opens."), unset: _("Every day"), list: "commas", choices: [ [ "mon", _("Mon") ], [ "tue", _("Tue") ], [ "wed", _("Wed") ], [ "thu", _("Thu") ], [ "fri", _("Fri") ], [ "sat", _("Sat") ], [ "sun", _("Sun") ] ], column: true },
				{ name: "start", kind: "text", label: _("From"), help: _("The local time at which it opens."), example: "22:00", required: true, longest: 255, pattern: "([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00", expected: _("a time of day such as 06:30 or 22:00"), column: true },
				{ name: "stop", kind: "text", label: _("Until"), help: _("The local time at which it closes: on the next day, unless that is after the start."), example: "06:00", required: true, longest: 255, pattern: "([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00", expected: _("a time of day such as 06:30 or 22:00"), column: true },
				{ name: "current", kind: "number", label: _("At most"), unit: "A", help: _("The highest current in this window. Where windows overlap, the higher one holds."), unset: _("No limit"), example: "16", range: [ 6.0, 80.0 ], column: true },
				{ name: "port", kind: "port", label: _("Ports", "evsed"), help: _("The ports that it governs."), unset: _("All ports"), list: "commas", column: true },
				{ name: "overrides_solar", kind: "boolean", label: _("Overrides solar mode"), help: _("In solar mode, charge at full power inside this window, and from solar surplus outside it."), default: "0" }
			]
		},
		{
			type: "solar",
			title: _("Solar mode"),
			help: _("How a port in solar mode follows the solar surplus. It needs the grid's power."),
			single: true,
			implied: true,
			options: [
				{ name: "min_current", kind: "number", label: _("Guaranteed current"), unit: "A", help: _("What a car gets even without sun or meter: 6 or more, or 0 to let it pause."), default: "0", range: [ 0, 80.0 ] },
				{ name: "min_solar_share", kind: "number", label: _("Minimum solar share"), unit: "%", help: _("How much of the car's minimum charging power the surplus must cover. The grid supplies the rest."), unset: _("From the prices, or else 100"), example: "45", range: [ 0, 100 ] },
				{ name: "reserve", kind: "number", label: _("Reserve"), unit: "W", help: _("Surplus that is left for export or a battery. Below 0, power that may be imported."), default: "0", range: [ -100000, 100000 ] },
				{ name: "battery_soc", kind: "number", label: _("Car first from battery charge"), unit: "%", help: _("From this state of charge of the house battery, the car comes before the battery."), unset: _("The car leaves the battery what it takes"), example: "80", range: [ 0, 100 ] },
				{ name: "phases", kind: "integer", label: _("Phases of the cars"), help: _("The phases that the cars charge on, where the board cannot count them. Set 1 for a single-phase car on a three-phase OpenEVSE."), unset: _("The port's"), example: "1", range: [ 1, 3 ] },
				{ name: "smoothing", kind: "number", label: _("Smoothing"), unit: "s", help: _("The surplus is averaged over this time. Raise it to twice the meter's delay if that is over 10 s."), unset: _("20, or 5 with a solar share"), example: "20", range: [ 5, 600 ] },
				{ name: "start_delay", kind: "number", label: _("Start delay"), unit: "s", help: _("How long there must be enough surplus before a start."), unset: _("60, or by the gain with a solar share"), example: "60", range: [ 0, 7200 ] },
				{ name: "stop_delay", kind: "number", label: _("Stop delay"), unit: "s", help: _("How long there must be too little before a pause. Meanwhile the car gets its minimum current."), unset: _("600, or by the loss with a solar share"), example: "600", range: [ 0, 7200 ] },
				{ name: "min_on", kind: "number", label: _("Shortest charge"), unit: "s", help: _("A charge lasts at least this long."), unset: _("600, or 120 with a solar share"), example: "600", range: [ 0, 7200 ] },
				{ name: "min_off", kind: "number", label: _("Shortest pause"), unit: "s", help: _("A pause lasts at least this long."), unset: _("300, or 60 with a solar share"), example: "300", range: [ 0, 7200 ] }
			]
		},
		{
			type: "tariff",
			title: _("Tariff"),
			help: _("What electricity costs: a fixed price, time-of-use rates or day-ahead prices. Plans, solar mode and the sessions' costs use it."),
			package: "evsed-prices",
			single: true,
			options: [
				{ name: "source", kind: "choice", label: _("Day-ahead prices"), help: _("The service that day-ahead prices are fetched from."), unset: _("Nothing is fetched"), choices: [ [ "energy-charts", _("Energy-Charts") ], [ "nordpool", _("Nord Pool") ], [ "octopus", _("Octopus Energy") ] ] },
				{ name: "price", kind: "number", label: _("Price"), unit: "per kWh", help: _("What a kWh from the grid costs, with all fees and taxes. It holds whenever no other price does."), unset: _("Unknown"), example: "0.30", range: [ -100000, 100000 ] },
				{ name: "window", kind: "text", label: _("Time-of-use rates"), help: _("A time-of-use rate: the days if not all, the local times, and the price. Where two overlap, the first counts."), example: "mon-fri 22:00-06:00 0.18", list: "lines", longest: 100, pattern: "([A-Za-z][A-Za-z, -]* )?(([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00)-(([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00) +[-+0-9.]+", expected: _("days if any, times and a price, like 22:00-06:00 0.18 or sat-sun 00:00-24:00 0.2") },
				{ name: "feed_in", kind: "number", label: _("Feed-in price"), unit: "per kWh", help: _("What an exported kWh earns. Solar energy in a car is valued at this."), unset: _("0"), example: "0.08", range: [ -100000, 100000 ] },
				{ name: "currency", kind: "text", label: _("Currency"), help: _("It is shown beside prices and costs."), example: "EUR", longest: 255, pattern: "[A-Z]{3}", expected: _("a currency's code in capitals, such as EUR") },
				{ name: "broker", kind: "reference", label: _("Broker"), help: _("The broker that has the price topic."), section: "broker", tab: _("MQTT") },
				{ name: "topic", kind: "text", label: _("Price topic"), help: _("A topic on which another program publishes prices as JSON."), example: "home/prices", longest: 255, pattern: "[^+#\\x00-\\x1f\\x7f-\\x9f]+", expected: _("one topic; write no + or #"), tab: _("MQTT") },
				{ name: "markup", kind: "number", label: _("Markup"), unit: "per kWh", help: _("Grid fees, levies and the supplier's margin, before VAT."), default: "0", range: [ -100000, 100000 ], when: [ { source: "energy-charts" }, { source: "nordpool" }, { source: "octopus" } ] },
				{ name: "markup_window", kind: "text", label: _("Markup by time"), help: _("Another markup for certain local times, where grid fees depend on the time."), example: "17:00-21:00 0.22", list: "lines", longest: 100, pattern: "([A-Za-z][A-Za-z, -]* )?(([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00)-(([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00) +[-+0-9.]+", expected: _("days if any, times and a price, like 22:00-06:00 0.18 or sat-sun 00:00-24:00 0.2"), when: [ { source: "energy-charts" }, { source: "nordpool" }, { source: "octopus" } ] },
				{ name: "vat", kind: "number", label: _("VAT"), unit: "%", help: _("It is added to the market price and the markup."), default: "0", range: [ 0, 100 ], when: [ { source: "energy-charts" }, { source: "nordpool" }, { source: "octopus" } ] },
				{ name: "url", kind: "text", label: _("Address"), help: _("The price service's address."), default: "https://api.energy-charts.info", longest: 2048, pattern: "(?i)https?://[^\\s?#@]+", expected: _("an address like https://host/path"), when: [ { source: "energy-charts" } ] },
				{ name: "ca_file", kind: "text", label: _("CA file"), help: _("The certificate authority of an address of your own."), unset: _("The system's authorities"), example: "/etc/ssl/own-ca.pem", longest: 1024, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("a path"), when: [ { source: "energy-charts" }, { source: "nordpool" }, { source: "octopus" } ] },
				{ name: "area", kind: "text", label: _("Bidding zone"), help: _("The bidding zone, as Energy-Charts spells it."), default: "DE-LU", longest: 32, pattern: "[A-Za-z0-9-]+", expected: _("a bidding zone such as DE-LU or IT-North"), when: [ { source: "energy-charts" } ] },
				{ name: "url", kind: "text", label: _("Address"), help: _("The price service's address."), default: "https://dataportal-api.nordpoolgroup.com", longest: 2048, pattern: "(?i)https?://[^\\s?#@]+", expected: _("an address like https://host/path"), when: [ { source: "nordpool" } ] },
				{ name: "area", kind: "text", label: _("Delivery area"), help: _("The delivery area. Prices come in the tariff's currency, or else in EUR."), example: "SE3", required: true, longest: 8, pattern: "[A-Za-z0-9]+", expected: _("a delivery area such as SE3 or NO1"), column: true, when: [ { source: "nordpool" } ] },
				{ name: "url", kind: "text", label: _("Address"), help: _("The price service's address."), default: "https://api.octopus.energy", longest: 2048, pattern: "(?i)https?://[^\\s?#@]+", expected: _("an address like https://host/path"), when: [ { source: "octopus" } ] },
				{ name: "product", kind: "text", label: _("Product"), help: _("The product code: the part of your tariff code between E-1R- and the last letter."), example: "AGILE-24-10-01", required: true, longest: 64, pattern: "[A-Za-z0-9-]+", expected: _("a product code such as AGILE-24-10-01"), column: true, when: [ { source: "octopus" } ] },
				{ name: "region", kind: "text", label: _("Region"), help: _("The last letter of your tariff code."), example: "C", required: true, longest: 255, pattern: "[A-HJ-NPa-hj-np]", expected: _("one letter from A to P"), column: true, when: [ { source: "octopus" } ] }
			]
		},
		{
			type: "grid",
			title: _("Grid readings from MQTT"),
			help: _("Takes a meter's readings from a broker, for load management and solar mode."),
			package: "evsed-mqtt",
			single: true,
			options: [
				{ name: "broker", kind: "reference", label: _("Broker"), help: _("The broker section to connect through."), required: true, section: "broker", column: true },
				{ name: "max_age", kind: "number", label: _("Maximum age"), unit: "s", help: _("An older reading is unknown. Allow a few of the meter's periods."), default: "30", range: [ 2, 3600 ] },
				{ name: "sent_on_change", kind: "choice", label: _("Sent only on change"), help: _("The values that the meter sends only when they change. They hold while its other messages arrive."), unset: _("None"), list: "commas", choices: [ [ "power", _("power") ], [ "export", _("export") ], [ "current", _("current") ], [ "sign", _("sign") ], [ "solar", _("solar") ], [ "house", _("house") ], [ "battery", _("battery") ], [ "battery_soc", _("battery_soc") ] ] },
				{ name: "power_topic", kind: "text", label: _("Topic"), help: _("The grid's power, cars included. Import is positive. Several topics are added up."), example: "meter/power", list: "lines", longest: 255, pattern: "[^+#\\x00-\\x1f\\x7f-\\x9f]+", expected: _("one topic; write no + or #"), tab: _("Power") },
				{ name: "power_field", kind: "text", label: _("JSON field"), help: _("The JSON field in each message. Several are added up."), unset: _("A plain number"), example: "ENERGY.Power", list: "lines", longest: 255, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("the path of a JSON field, such as ENERGY.Power"), tab: _("Power") },
				{ name: "power_scale", kind: "number", label: _("Scale"), help: _("The factor that turns the value into W. A negative one flips the sign."), default: "1", range: [ -1000000, 1000000 ], tab: _("Power") },
				{ name: "export_topic", kind: "text", label: _("Topic"), help: _("For a meter that gives export apart. It is subtracted, and has the power's scale."), example: "meter/export", list: "lines", longest: 255, pattern: "[^+#\\x00-\\x1f\\x7f-\\x9f]+", expected: _("one topic; write no + or #"), tab: _("Export", "evsed") },
				{ name: "export_field", kind: "text", label: _("JSON field"), help: _("The JSON field in each message. Several are added up."), unset: _("A plain number"), example: "ENERGY.Power", list: "lines", longest: 255, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("the path of a JSON field, such as ENERGY.Power"), tab: _("Export", "evsed") },
				{ name: "current_topic", kind: "text", label: _("Topic"), help: _("The grid's currents from L1 on, or one topic for all phases."), example: "meter/current", list: "lines", longest: 255, pattern: "[^+#\\x00-\\x1f\\x7f-\\x9f]+", expected: _("one topic; write no + or #"), tab: _("Currents") },
				{ name: "current_field", kind: "text", label: _("JSON field"), help: _("The JSON fields with the currents from L1 on, or one for all topics."), unset: _("A plain number"), example: "ENERGY.Power", list: "spaces", longest: 255, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("the path of a JSON field, such as ENERGY.Power"), tab: _("Currents") },
				{ name: "current_scale", kind: "number", label: _("Scale"), help: _("The factor that turns the value into A. A negative one flips the sign."), default: "1", range: [ -1000000, 1000000 ], tab: _("Currents") },
				{ name: "sign_topic", kind: "text", label: _("Sign topic"), help: _("Each phase's power from L1 on, if not in the currents' messages."), example: "meter/sign", list: "lines", longest: 255, pattern: "[^+#\\x00-\\x1f\\x7f-\\x9f]+", expected: _("one topic; write no + or #"), tab: _("Currents") },
				{ name: "sign_field", kind: "text", label: _("Sign field"), help: _("The JSON fields with each phase's power, which gives that phase's current its sign."), unset: _("A plain number"), example: "ENERGY.Power", list: "spaces", longest: 255, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("the path of a JSON field, such as ENERGY.Power"), tab: _("Currents") },
				{ name: "sign_scale", kind: "number", label: _("Sign scale"), help: _("1 if a phase's power is positive on import, or -1 if it is positive on export."), unset: _("-1 if the power's or the currents' scale is negative, or else 1"), example: "-1", range: [ -1000000, 1000000 ], tab: _("Currents") },
				{ name: "solar_topic", kind: "text", label: _("Topic"), help: _("The panels' power. Several are added up."), example: "meter/solar", list: "lines", longest: 255, pattern: "[^+#\\x00-\\x1f\\x7f-\\x9f]+", expected: _("one topic; write no + or #"), tab: _("Solar") },
				{ name: "solar_field", kind: "text", label: _("JSON field"), help: _("The JSON field in each message. Several are added up."), unset: _("A plain number"), example: "ENERGY.Power", list: "lines", longest: 255, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("the path of a JSON field, such as ENERGY.Power"), tab: _("Solar") },
				{ name: "solar_scale", kind: "number", label: _("Scale"), help: _("The factor that turns the value into W. A negative one flips the sign."), default: "1", range: [ -1000000, 1000000 ], tab: _("Solar") },
				{ name: "house_topic", kind: "text", label: _("Topic"), help: _("The house's consumption, for display."), example: "meter/house", list: "lines", longest: 255, pattern: "[^+#\\x00-\\x1f\\x7f-\\x9f]+", expected: _("one topic; write no + or #"), tab: _("House") },
				{ name: "house_field", kind: "text", label: _("JSON field"), help: _("The JSON field in each message. Several are added up."), unset: _("A plain number"), example: "ENERGY.Power", list: "lines", longest: 255, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("the path of a JSON field, such as ENERGY.Power"), tab: _("House") },
				{ name: "house_scale", kind: "number", label: _("Scale"), help: _("The factor that turns the value into W. A negative one flips the sign."), default: "1", range: [ -1000000, 1000000 ], tab: _("House") },
				{ name: "battery_topic", kind: "text", label: _("Topic"), help: _("The house battery's power. Discharge is positive. Several are added up."), example: "meter/battery", list: "lines", longest: 255, pattern: "[^+#\\x00-\\x1f\\x7f-\\x9f]+", expected: _("one topic; write no + or #"), tab: _("Battery") },
				{ name: "battery_field", kind: "text", label: _("JSON field"), help: _("The JSON field in each message. Several are added up."), unset: _("A plain number"), example: "ENERGY.Power", list: "lines", longest: 255, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("the path of a JSON field, such as ENERGY.Power"), tab: _("Battery") },
				{ name: "battery_scale", kind: "number", label: _("Scale"), help: _("The factor that turns the value into W. A negative one flips the sign."), default: "1", range: [ -1000000, 1000000 ], tab: _("Battery") },
				{ name: "battery_soc_topic", kind: "text", label: _("State of charge topic"), help: _("The battery's state of charge in percent. Of several, the lowest counts."), example: "meter/battery_soc", list: "lines", longest: 255, pattern: "[^+#\\x00-\\x1f\\x7f-\\x9f]+", expected: _("one topic; write no + or #"), tab: _("Battery") },
				{ name: "battery_soc_field", kind: "text", label: _("State of charge field"), help: _("The JSON field with the state of charge."), unset: _("A plain number"), example: "ENERGY.Power", list: "lines", longest: 255, pattern: "[^\\x00-\\x1f\\x7f]+", expected: _("the path of a JSON field, such as ENERGY.Power"), tab: _("Battery") }
			]
		}
	]
});
