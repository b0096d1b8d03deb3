'use strict';
'require view';
'require evsed.forms as forms';
'require evsed.settings.backends as settings';

return view.extend(forms.page(_('Back Ends'), settings.sections));
