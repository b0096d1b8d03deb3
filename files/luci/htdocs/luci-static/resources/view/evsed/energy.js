'use strict';
'require view';
'require evsed.forms as forms';
'require evsed.generated.energy as settings';

return view.extend(forms.page(_('Energy'), settings.sections));
