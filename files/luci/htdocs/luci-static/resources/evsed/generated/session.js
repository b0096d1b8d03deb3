'use strict';
'require baseclass';

/* Written by 'make generate', from evsed/station/session_fields.py. */
return baseclass.extend({
	fields: [
		{ name: "id", kind: "number", label: _("Session"), csv: "id" },
		{ name: "port", kind: "number", label: _("Port", "evsed"), csv: "port" },
		{ name: "started_at", kind: "time", label: _("Start"), csv: "started_at" },
		{ name: "ended_at", kind: "time", label: _("End"), csv: "ended_at" },
		{ name: "duration", kind: "duration", label: _("Duration"), csv: "duration_s" },
		{ name: "charging_time", kind: "duration", label: _("Charging time"), csv: "charging_s" },
		{ name: "energy", kind: "energy", label: _("Energy"), csv: "energy_wh" },
		{ name: "meter_start", kind: "energy", label: _("Lifetime energy at the start"), csv: "meter_start_wh" },
		{ name: "meter_stop", kind: "energy", label: _("Lifetime energy at the end"), csv: "meter_stop_wh" },
		{ name: "started_by", kind: "text", label: _("Started by"), csv: "started_by" },
		{ name: "card", kind: "text", label: _("Card"), csv: "card" },
		{ name: "user", kind: "text", label: _("User"), csv: "user" },
		{ name: "reference", kind: "text", label: _("Back end's reference"), csv: "reference" },
		{ name: "end_reason", kind: "text", label: _("Ended by"), csv: "end_reason" },
		{ name: "cost", kind: "money", label: _("Cost"), csv: "cost" },
		{ name: "solar_energy", kind: "energy", label: _("Solar energy"), csv: "solar_energy_wh" },
		{ name: "estimated", kind: "flag", label: _("Energy is estimated"), csv: "estimated" }
	]
});
