'use strict';
'require baseclass';

/* The same file as `evsectl sessions --csv` writes, with times in the browser's zone. */

/* What a spreadsheet would run as a formula, or turn into a number, a date or a truth value. */
const NOT_TEXT = /^\s*(?:[=+\-@'].*|(?:true|false)\s*|[.,$(]*\p{Nd}[\p{Nd}\s.,:\/e+\-%)]*)$/iu;
const UNPRINTABLE = /(?! )[\p{C}\p{Z}]/gu;
const ESCAPES = { '\t': '\\t', '\n': '\\n', '\r': '\\r' };

function spelt(character) {
	const code = character.codePointAt(0);
	const [ letter, digits ] = code < 0x100 ? [ 'x', 2 ] : code < 0x10000 ? [ 'u', 4 ] : [ 'U', 8 ];

	return ESCAPES[character] ?? `\\${letter}${code.toString(16).padStart(digits, '0')}`;
}

/* Always quoted, so that a ';' starts no cell where that is a separator too. */
function text(value) {
	const visible = value.replace(UNPRINTABLE, spelt);

	return `"${NOT_TEXT.test(visible) ? '\'' : ''}${visible.replaceAll('"', '""')}"`;
}

function moment(unixTime) {
	const eastMinutes = -new Date(unixTime * 1000).getTimezoneOffset();
	const iso = (seconds) => new Date(seconds * 1000).toISOString();

	return `"${iso(unixTime + eastMinutes * 60).slice(0, 19)}${eastMinutes < 0 ? '-' : '+'}${iso(Math.abs(eastMinutes) * 60).slice(11, 16)}"`;
}

const COLUMNS = [
	[ 'id', 'id', Math.round ],
	[ 'port', 'port', Math.round ],
	[ 'started_at', 'started_at', moment ],
	[ 'ended_at', 'ended_at', moment ],
	[ 'duration_s', 'duration', Math.round ],
	[ 'charging_s', 'charging_time', Math.round ],
	[ 'energy_wh', 'energy', Math.round ],
	[ 'meter_start_wh', 'meter_start', Math.round ],
	[ 'meter_stop_wh', 'meter_stop', Math.round ],
	[ 'started_by', 'started_by', text ],
	[ 'card', 'card', text ],
	[ 'user', 'user', text ],
	[ 'reference', 'reference', text ],
	[ 'end_reason', 'end_reason', text ]
];

return baseclass.extend({
	download(sessions) {
		const rows = [
			COLUMNS.map(([ title ]) => title),
			...sessions.map((session) => COLUMNS.map(([ , field, convert ]) => convert(session[field])))
		];

		/* Without the byte order mark, Excel reads the names in the computer's own code page. */
		const url = URL.createObjectURL(new Blob([ '\ufeff', ...rows.map((row) => `${row.join(',')}\r\n`) ], { type: 'text/csv' }));

		E('a', { 'href': url, 'download': 'evsed-sessions.csv' }, []).click();
		window.setTimeout(() => URL.revokeObjectURL(url), 60000);
	}
});
