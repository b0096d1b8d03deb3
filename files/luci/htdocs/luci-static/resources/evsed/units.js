'use strict';
'require baseclass';

const UNKNOWN = '–';

function quantity(value, unit, fewest, most = fewest) {
	if (value == null)
		return UNKNOWN;

	const rounded = +value.toFixed(most) || 0; /* never -0 */
	const digits = rounded.toLocaleString(undefined, { minimumFractionDigits: fewest, maximumFractionDigits: most });

	return `${digits}\u00a0${unit}`;
}

const kilo = (value) => value == null ? null : value / 1000;

/* A reading that is not known is shown as a dash, never as 0. */
return baseclass.extend({
	UNKNOWN,

	current: (amperes) => quantity(amperes, 'A', 0, 1),
	voltage: (volts) => quantity(volts, 'V', 0),
	power: (watts) => quantity(kilo(watts), 'kW', 1),
	energy: (wattHours) => quantity(kilo(wattHours), 'kWh', wattHours < 100000 ? 2 : 0),
	temperature: (celsius) => quantity(celsius, '°C', 0),
	axis: (value, unit) => quantity(kilo(value), unit, 0, 3),

	duration(seconds) {
		if (seconds == null)
			return UNKNOWN;

		if (seconds < 60)
			return _('%d s').format(seconds);

		if (seconds < 3600)
			return _('%d min').format(seconds / 60);

		return _('%d h %d min').format(seconds / 3600, seconds % 3600 / 60);
	},

	moment: (unixTime) => new Date(unixTime * 1000).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' })
});
