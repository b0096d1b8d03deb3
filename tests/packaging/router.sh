#!/bin/bash
# Makes a throw-away root that looks like OpenWrt, starts ubusd and procd in it, and waits for the end of
# its input. Run it only in private namespaces, as router.py does.
# $1 is a scratch directory, $2 OpenWrt's source, and the rest are the peers' programs.
set -eu
[ $$ = 1 ]
scratch=$1
packages=$2/package
shift 2

mkdir "$scratch/mnt"
mount -t tmpfs -o mode=755 none "$scratch/mnt"
mkdir "$scratch"/mnt/{root,upper,work}
mount -t tmpfs -o mode=755 none "$scratch/mnt/root"
cd "$scratch/mnt/root"
mkdir -p dev/pts etc/{config,init.d,rc.d} old proc share sys tmp/{lock,run/ubus,shm,state} usr www
chmod 1777 tmp tmp/shm
mount -t overlay none -o "lowerdir=/usr,upperdir=$scratch/mnt/upper,workdir=$scratch/mnt/work" usr
mount --bind "$scratch/share" share
mount --bind /dev/pts dev/pts
mount -t proc none proc
cp -a /dev/{null,random,urandom,zero} dev/
for name in bin lib lib64 sbin; do ln -s usr/$name $name; done
ln -s tmp var
ln -s /tmp/shm dev/shm
for name in TZ localtime resolv.conf; do ln -s /tmp/$name etc/$name; done
echo UTC0 >tmp/TZ
: >tmp/resolv.conf
cp -a /etc/{alternatives,ld.so.cache,nsswitch.conf} etc/

base=$packages/base-files/files
mkdir -p lib/config usr/lib/opkg/info usr/share/{acl.d,libubox}
cp "$base"/etc/{group,hosts,passwd,rc.common,shadow} etc/
cp -r "$base"/lib/functions{,.sh} lib/
cp "$packages/system/procd/files/procd.sh" lib/functions/
cp "$packages/system/uci/files/lib/config/uci.sh" lib/config/
cp -r "$base"/lib/upgrade lib/
install "$packages"/system/procd/files/{reload_config,service} "$base/sbin/sysupgrade" sbin/
for program; do
	prefix=${program%/*/*}
	cp "$program" sbin/
	LD_LIBRARY_PATH=$prefix/lib:$LD_LIBRARY_PATH ldd "$program" |
		awk '$3 ~ "^/" && $3 !~ "^(/usr)?/lib" { print $3 }' | xargs -r cp -t lib/
	case $program in
		*/jshn) cp "$prefix/share/libubox/jshn.sh" usr/share/libubox/ ;;
		*/jsonpath) ln -s jsonpath sbin/jsonfilter ;;
		*/procd) cp "$prefix/lib/libsetlbf.so" lib/ ;;
		*/rpcd) mkdir -p ".$prefix/share" && ln -s /usr/share/rpcd ".$prefix/share/" ;;
	esac
done
ln -s ../sbin/ubus bin/ubus
for applet in ash cat chgrp chmod chown find grep killall logger logread mkdir readlink sed sh sleep; do
	ln -sf "$(command -v busybox)" bin/$applet
done
ln -s true bin/lock # an applet that only OpenWrt's BusyBox has

pivot_root . old
cd /
umount -l /old
export PATH=/usr/sbin:/usr/bin
unset LD_LIBRARY_PATH
busybox ip link set lo up
busybox syslogd -C256
ubusd &
until ubus list 2>/dev/null; do sleep 0.02; done
procd -S >/tmp/procd.log 2>&1 &
ubus wait_for service
echo ready
read -r _
