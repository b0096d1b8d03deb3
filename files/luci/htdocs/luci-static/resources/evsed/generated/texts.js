'use strict';
'require baseclass';

/* Written by 'make generate', from the codes in evsed/station/. */
return baseclass.extend({
	faults: {
		1: [ _("The board does not know a command"), _("Report it, with the output of evsectl report.") ],
		2: [ _("The board does not know the port"), _("Report it, with the output of evsectl report.") ],
		3: [ _("The board refused a value as out of range"), _("Report it, with the output of evsectl report.") ],
		4: [ _("The board refused a command's key"), _("Report it, with the output of evsectl report.") ],
		16: [ _("The board's meter is not calibrated"), _("Do not bill by its readings.") ],
		80: [ _("The self-test of the residual current device failed"), _("Switch the supply off, and call an electrician.") ],
		81: [
			_("Earth leakage: the residual current device tripped"),
			_("Unplug the car and check the cable. If it happens again, call an electrician.")
		],
		96: [ _("The board is overheated"), _("Let it cool, and have the terminals checked if it happens again.") ],
		129: [ _("The car reports a fault"), _("Unplug the car and plug it in again.") ],
		130: [ _("The car reports a fault"), _("Unplug the car and plug it in again.") ],
		134: [ _("Earth leakage"), _("Unplug the car and check the cable. If it happens again, call an electrician.") ],
		135: [ _("The contactor is stuck closed"), _("Switch the supply off, and call an electrician.") ],
		136: [ _("The car draws more than it is offered"), _("Unplug the car and plug it in again.") ],
		137: [ _("The mains voltage is too high"), _("Have the supply checked.") ],
		256: [
			_("The board's serial device cannot be opened"),
			_("Check the adapter and the option device. The port's warning gives the cause.")
		],
		257: [ _("The board does not answer"), _("Check its supply and the wires to it.") ],
		258: [ _("The board's firmware is not supported"), _("Update the board's firmware.") ],
		259: [ _("The pilot signal or the car's diode is faulty"), _("Try another cable, or another car.") ],
		260: [
			_("Earth leakage or a stuck contactor: the board does not say which"),
			_("Switch the supply off, and call an electrician.")
		],
		261: [ _("The car asks for ventilation"), _("Such a car cannot be charged here.") ],
		262: [ _("The car's pilot diode is missing or shorted"), _("Try another cable, or another car.") ],
		263: [ _("No protective earth"), _("Switch the supply off, and call an electrician.") ],
		264: [ _("The contactor is stuck closed"), _("Switch the supply off, and call an electrician.") ],
		265: [ _("The board is overheated"), _("Let it cool, and have the terminals checked if it happens again.") ],
		266: [ _("The car draws more than it is offered"), _("Unplug the car and plug it in again.") ],
		267: [ _("The contactor did not close"), _("Have the contactor and its wiring checked.") ],
		268: [ _("The cable's proximity contact is shorted or missing"), _("Try another cable.") ],
		269: [ _("The board's memory has failed"), _("Replace the board.") ],
		270: [ _("The board reports an unknown fault"), _("See the board's own lights and manual.") ],
		271: [ _("The board does not take the current that it is given"), _("Switch the board off and on again.") ],
		272: [
			_("The board keeps undoing the daemon's commands"),
			_("Switch off its own timer and limits, and any other program that controls it.")
		],
		273: [
			_("The wallbox cannot be reached over the network"),
			_("Check the option host, and that Modbus TCP is switched on in the wallbox.")
		],
		274: [
			_("The wallbox refuses the daemon's requests"),
			_("Check the options driver and address, and the wallbox's own Modbus settings.")
		],
		275: [
			_("The wallbox's answers arrive damaged"),
			_("Check the wiring, the terminating resistors, and that no two devices have the same address.")
		],
		288: [ _("Settings and sessions cannot be saved"), _("Check that the disk is mounted and not full.") ],
		289: [
			_("The database was damaged or is missing: the installer must set each port up again"),
			_("Save the installer's settings of every port.")
		],
		290: [ _("A card reader's serial device cannot be opened"), _("The log names the device and the cause.") ],
		291: [ _("An input or output pin cannot be used"), _("The log names the pin and the cause.") ],
		292: [
			_("A meter does not answer"),
			_("Check its supply, its wiring or network, and its address. The status names the meter and the cause.")
		],
		293: [
			_("A meter's replies cannot be used"),
			_("Check the meter's type, password, speed and parity. The status names the meter and the cause.")
		]
	},
	reasons: {
		offline: _("The board does not answer, so nothing is known of this port"),
		fault: _("A fault keeps this port from charging"),
		no_car: _("No car is plugged in"),
		waking: _("Waking the car, which has not answered the offer"),
		switching_phases: _("Switching between one and three phases"),
		car_not_asking: _("The car is not asking for power: it may be full, or on its own timer"),
		board_undecided: _("It is not certain which board this is, so nobody is authorised"),
		awaiting_card: _("Waiting for a card, or for Start"),
		awaiting_back_end: _("Waiting for {owner} to authorise charging"),
		stopped: _("Stopped until Start is pressed or the car leaves"),
		target_reached: _("Stopped, because the target is reached"),
		paused: _("Paused"),
		installer_limit: _("Limited by the installer's limit"),
		board_limit: _("Limited by the board's maximum"),
		user_limit: _("Limited by your setting"),
		below_minimum: _("The limit '{limit}' allows less than the car's minimum current"),
		temperature_limit: _("Lowered, because the board is hot"),
		too_hot: _("Waiting for the board to cool down"),
		ocpp_limit: _("Limited by the operator's charging profile"),
		ocpp_hold: _("The operator's charging profile allows no charging now"),
		other_limit: _("Limited by '{limit}'"),
		other_hold: _("The limit '{limit}' allows no charging"),
		site_share: _("Limited to this port's share of the site limit"),
		site_full: _("The site limit leaves too little current for this port"),
		site_house_load: _("The rest of the house leaves too little current under the fuse"),
		site_turn: _("Waiting for its turn under the site limit"),
		site_making_room: _("Other cars are being lowered first"),
		site_resting: _("A short pause, after the site limit left too little current"),
		site_car_full: _("The car took nothing, so other cars have its share of the site limit"),
		site_overload: _("A phase of the supply reads above the fuse"),
		site_meter_silent: _("The grid meter is silent, so the site's safe current applies"),
		site_meter_distrusted: _("The grid meter does not follow the cars, so the site's safe current applies"),
		site_imbalance: _("Limited by the cap on the imbalance between phases"),
		site_dimmed: _("The grid operator has dimmed the site"),
		schedule_open: _("Charging as the schedule says"),
		awaiting_schedule: _("Waiting for the schedule; Start charges anyway"),
		clock_unset: _("The clock is not set, so the schedule stays closed; Start charges anyway"),
		solar_surplus: _("Following the solar surplus"),
		solar_minimum: _("There is too little solar surplus, so the car gets the minimum"),
		solar_starting: _("There is enough solar surplus; charging starts shortly"),
		awaiting_sun: _("Waiting for enough solar surplus"),
		awaiting_battery: _("The house battery has the solar surplus first"),
		solar_no_meter: _("Solar mode has no reading of the grid's power"),
		boost: _("Boost: full power until the car leaves"),
		plan_charging: _("Charging for the plan"),
		awaiting_plan: _("Waiting for the plan's cheaper hours"),
		plan_late: _("The plan cannot be met in time, so the car charges at full power"),
		plan_done: _("The plan's energy has been charged")
	},
	endReasons: {
		unplugged: _("Unplugged"),
		stop: _("Stopped"),
		card: _("Card"),
		target: _("Target reached"),
		power_loss: _("Power cut"),
		unauthorised: _("Not authorised"),
		board_changed: _("Board replaced or moved"),
		port_removed: _("Port removed"),
		revoked: _("Card revoked"),
		lapsed: _("No car came in time"),
		replaced: _("Replaced by another authorisation"),
		remote: _("Stopped by the back end"),
		deauthorised: _("Card refused by the back end"),
		unavailable: _("Taken out of service"),
		unlock: _("Cable unlocked"),
		soft_reset: _("Soft reset"),
		hard_reset: _("Hard reset"),
		emergency: _("Emergency stop"),
		balance: _("Credit used up"),
		fault: _("Fault"),
		break: _("Rental broken off"),
		reel: _("Cable reel failed")
	},
	starters: { autostart: _("Plugging in"), start: _("Hand"), card: _("Card"), board: _("The board") },
	wiringOutcomes: {
		idle: _("No wiring test has been run."),
		running: _("The car's current is being changed. Leave large appliances as they are."),
		correct: _("The meter follows the car on {phases}, in the right direction."),
		all_phases: _("The meter follows the car on all three phases, in the right direction. Only a single-phase car can show their order."),
		rewire: _("The meter follows the car on {phases}, which load management has yet to be told."),
		inverted: _("The meter follows the car on {phases}, but backwards: it reads import as export."),
		clamp_reversed: _("The meter follows the car backwards on {reversed} only. Have that clamp turned round. If there is a house battery, first repeat the test with it switched off."),
		unsigned: _("The meter's current on {reversed} falls as the car draws more, because the house exports and the currents have no sign. Give each phase's power in the grid's option sign_field."),
		no_response: _("The meter does not follow the car. It may be frozen or mounted where it does not include this port, or a house battery may be covering the car."),
		unclear: _("Other loads changed too much during the test. Repeat it while the house is quiet."),
		car_stuck: _("The car did not follow the changes of current, or it has stopped charging."),
		meter_lost: _("The grid meter's readings stopped during the test."),
		cancelled: _("The test was cancelled.")
	},
	tasks: {
		board: [ _("The board answers"), _("Check the device and the kind of board; a probe finds it.") ],
		limit: [ _("The installer's limit is set"), _("Until then the port offers 6 A.") ],
		phases: [ _("The number of phases is set"), _("Energy, solar mode and load management count on it.") ],
		meter: [ _("A grid meter reports"), _("Solar mode needs one, and load management uses it to see the house.") ],
		fuse: [ _("The main fuse is set"), _("Without it, nothing keeps the ports together within the supply.") ],
		meter_used: [
			_("Load management follows the grid meter"),
			_("Set the main fuse with the meter, and see to any warning about the meter.")
		],
		wiring: [ _("The wiring test has passed"), _("Charge a car on this port, and run the test.") ],
		warnings: [ _("There is no warning"), _("The status says what is wrong.") ]
	},
	sections: {
		input: _("Input pins"),
		output: _("Output pins"),
		card: _("Cards"),
		reader: _("Card readers"),
		meter: _("Meters"),
		derating: _("Temperature protection"),
		schedule: _("Schedule"),
		solar: _("Solar mode"),
		site: _("Load management"),
		broker: _("Brokers"),
		tariff: _("Tariff"),
		grid: _("Grid readings from MQTT"),
		mqtt: _("MQTT, Home Assistant and evcc"),
		mechi: _("MEChI"),
		evm: _("EVM"),
		delfast: _("Delfast"),
		skysense: _("Skysense"),
		ocpp: _("OCPP 1.6"),
		web: _("Web pages")
	}
});
