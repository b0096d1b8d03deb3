'use strict';
'require view';
'require evsed.forms as forms';
'require evsed.generated.station as settings';

return view.extend(forms.page(_('Station'), settings.sections));
