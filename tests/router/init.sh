#!/busybox sh
# shellcheck shell=dash disable=SC2016 # the last shell expands its own script
# The emulated router's first process. It mounts the root and the flash, and leaves a shell on the console.
set -e
/busybox mkdir -p /bin /dev /proc /sys /new
/busybox --install -s /bin
export PATH=/bin
mount -t devtmpfs none /dev
mount -t proc none /proc
exec </dev/ttyS0 >/dev/ttyS0 2>&1
for module in /modules/*; do
	case "$module" in
		*-phram.ko) insmod "$module" "phram=flash,${flash:?},65536" ;;
		*) insmod "$module" ;;
	esac
done
mount -t squashfs -o ro /dev/vda /new
mount -t jffs2 mtd0 /new/etc/evsed
mount -t tmpfs none /new/tmp
mount -t sysfs none /new/sys
mount --move /dev /new/dev
mount --move /proc /new/proc
chown 100:20 /new/dev/ttyS1 /new/dev/ttyS2
# A full flash would refuse even this write.
[ "$(stat -c %u /new/etc/evsed)" = 100 ] || chown 100:20 /new/etc/evsed
ip link set lo up
stty -echo
exec switch_root /new /bin/busybox sh -c '
	busybox mkdir /tmp/bin; busybox --install -s /tmp/bin
	export PATH=/usr/bin:/tmp/bin
	echo "= 0"
	while read -r command; do eval "$command" </dev/null; printf "\n= %s\n" $?; done'
