'use strict';
'require view';
'require evsed.forms as forms';
'require evsed.generated.access as settings';

return view.extend(forms.page(_('Readers and Pins'), settings.sections));
