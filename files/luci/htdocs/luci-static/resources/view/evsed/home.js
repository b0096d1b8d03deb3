'use strict';
'require view';
'require evsed.forms as forms';
'require evsed.settings.home as settings';

return view.extend(forms.page(_('Home Automation'), settings.sections));
