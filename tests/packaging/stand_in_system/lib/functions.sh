# Stands for OpenWrt's functions.sh. It reads configurations that are valid shell, one statement a line.
config() { count=$((count + 1)); section=${2:-cfg$count}; sections="$sections $1:$section"; }
option() { eval "CONFIG_${section}_$1=\$2"; }
list() { :; }
config_load() { sections=; count=0; . "$1"; }
config_get() { eval "$1=\${CONFIG_${2}_$3:-\$4}"; }
config_get_bool() { config_get "$@"; }
config_foreach() {
	local each function="$1" type="$2"
	shift 2
	for each in $sections; do
		[ "${each%:*}" != "$type" ] || "$function" "${each#*:}" "$@"
	done
}

add_group_and_user() { :; }
default_postinst() { [ "$pkgname" != evsed ] || /etc/init.d/evsed start; }
default_prerm() { [ "$pkgname" != evsed ] || /etc/init.d/evsed stop; }
