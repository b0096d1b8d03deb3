'use strict';
'require baseclass';

/* Options that several kinds of section have. */
return baseclass.extend({
	broker: { name: 'broker', title: _('Broker'), section: 'broker', required: true, column: true },

	port: { name: 'port', title: _('Port'), port: true, default: 1, column: true },

	ports: { name: 'port', title: _('Ports'), port: true, list: true, example: _('All ports'), column: true },

	topicLevel: [ /^\w[\w:@=~-]{0,63}$/, _('up to 64 letters, digits and _ - : @ = ~') ],

	certificates: [
		{ name: 'ca_file', title: _('Certificate authority'), help: _('A PEM file, if the system does not know who signed the server\'s certificate.') },
		{ name: 'cert_file', title: _('Client certificate'), help: _('A PEM file, if the server asks for one.') },
		{ name: 'key_file', title: _('Client key'), help: _('An unencrypted PEM file, unless the certificate\'s file holds the key.') }
	]
});
