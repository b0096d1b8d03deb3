'use strict';
'require view';
'require evsed.forms as forms';
'require evsed.generated.backends as settings';

return view.extend(forms.page(_('Back Ends'), settings.sections));
