'use strict';
'require baseclass';
'require evsed.generated.session as session';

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

const WRITERS = { time: moment, text, money: String, flag: Number };

const cell = (value, kind) => value == null ? '' : (WRITERS[kind] ?? Math.round)(value);

return baseclass.extend({
	download(sessions) {
		const rows = [
			session.fields.map(({ csv }) => csv),
			...sessions.map((record) => session.fields.map(({ name, kind }) => cell(record[name], kind)))
		];

		/* Without the byte order mark, Excel reads the names in the computer's own code page. */
		const url = URL.createObjectURL(new Blob([ '\ufeff', ...rows.map((row) => `${row.join(',')}\r\n`) ], { type: 'text/csv' }));

		E('a', { 'href': url, 'download': 'evsed-sessions.csv' }, []).click();
		window.setTimeout(() => URL.revokeObjectURL(url), 60000);
	}
});
