'use strict';
'require view';
'require evsed.forms as forms';
'require evsed.generated.home as settings';

return view.extend(forms.page(_('Home Automation'), settings.sections));
