# SPDX-License-Identifier: MIT

include $(TOPDIR)/rules.mk

PKG_NAME:=evsed
PKG_VERSION:=$(shell sed -n 's/^__version__ = "\(.*\)"/\1/p' $(CURDIR)/../../evsed/__init__.py)
PKG_RELEASE:=1
PKG_LICENSE:=MIT
PKG_FILE_DEPENDS:=$(realpath $(CURDIR)/../../evsed $(CURDIR)/../../files)

include ../common.mk
include packages.mk

define Build/Prepare
	$(CP) $(addprefix $(EVSED_ROOT)/,evsed files LICENSE) $(PKG_BUILD_DIR)/
endef

$(foreach package,$(EVSED_PACKAGES),$(eval $(call BuildPackage,$(package))))
