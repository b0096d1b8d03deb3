# SPDX-License-Identifier: MIT

include $(TOPDIR)/rules.mk

# htdocs, po and root, where luci.mk looks for them, are links into the project's files/luci.
EVSED_ROOT:=$(realpath $(CURDIR)/../..)

PKG_VERSION:=$(shell sed -n 's/^__version__ = "\(.*\)"/\1/p' $(EVSED_ROOT)/evsed/__init__.py)
PKG_RELEASE:=1
PKG_LICENSE:=MIT
PKG_FILE_DEPENDS:=$(EVSED_ROOT)/files/luci

LUCI_TITLE:=LuCI support for evsed
LUCI_DESCRIPTION:=Overview, sessions and settings of the charging station.
LUCI_DEPENDS:=+luci-base +uhttpd-mod-ubus +evsed
LUCI_PKGARCH:=all
LUCI_MAINTAINER:=The EVSEsd authors
# The pages are installed as they were tested.
LUCI_MINIFY_CSS:=0
LUCI_MINIFY_JS:=0

Package/luci-app-evsed/postinst=$(file <$(EVSED_ROOT)/files/scripts/luci-postinst)

include $(TOPDIR)/feeds/luci/luci.mk

# call BuildPackage - OpenWrt buildroot signature
