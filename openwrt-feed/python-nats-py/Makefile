# SPDX-License-Identifier: MIT

include $(TOPDIR)/rules.mk

PKG_NAME:=python-nats-py
PKG_VERSION:=2.17.0
PKG_RELEASE:=1

PYPI_NAME:=nats-py
PYPI_SOURCE_NAME:=nats_py
PKG_HASH:=d231b0915567777e283b3553dbe6b35df450c9ffaba65c8a6ca11e6a622bcc07

PKG_MAINTAINER:=The EVSEsd authors
PKG_LICENSE:=Apache-2.0
PKG_LICENSE_FILES:=LICENSE

# Its build back end, uv_build, is not in the packages feed, and it needs none.
PYTHON3_PKG_BUILD:=0

include $(TOPDIR)/feeds/packages/lang/python/pypi.mk
include $(INCLUDE_DIR)/package.mk
include $(TOPDIR)/feeds/packages/lang/python/python3-package.mk

define Package/python3-nats-py
  SECTION:=lang
  CATEGORY:=Languages
  SUBMENU:=Python
  TITLE:=NATS client
  URL:=https://github.com/nats-io/nats.py
  DEPENDS:=+python3-light +python3-asyncio +python3-codecs +python3-logging +python3-openssl \
	+python3-urllib +python3-uuid
endef

define Package/python3-nats-py/description
  An asyncio client for the NATS messaging system.
endef

define Build/Compile
	$(INSTALL_DIR) $(PKG_INSTALL_DIR)$(PYTHON3_PKG_DIR)
	$(CP) $(PKG_BUILD_DIR)/src/nats $(PKG_INSTALL_DIR)$(PYTHON3_PKG_DIR)/
endef

$(eval $(call Py3Package,python3-nats-py))
$(eval $(call BuildPackage,python3-nats-py))
$(eval $(call BuildPackage,python3-nats-py-src))
