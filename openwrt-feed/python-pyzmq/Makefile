# SPDX-License-Identifier: MIT

include $(TOPDIR)/rules.mk

PKG_NAME:=python-pyzmq
PKG_VERSION:=27.3.0
PKG_RELEASE:=1

PYPI_NAME:=pyzmq
PKG_HASH:=bbedb3d1d99babc625f1dd9d7438acefd442b36b75073fd6bc1ef7c0a4b96d56

PKG_MAINTAINER:=The EVSEsd authors
PKG_LICENSE:=BSD-3-Clause
PKG_LICENSE_FILES:=LICENSE.md

# Cython 3, which the packages feed has from 24.10 on.
PKG_BUILD_DEPENDS:=python-cython/host

# Its build back end, scikit-build-core, is not in the packages feed. There is one module to compile.
PYTHON3_PKG_BUILD:=0

include $(TOPDIR)/feeds/packages/lang/python/pypi.mk
include $(INCLUDE_DIR)/package.mk
include $(TOPDIR)/feeds/packages/lang/python/python3-package.mk

define Package/python3-pyzmq
  SECTION:=lang
  CATEGORY:=Languages
  SUBMENU:=Python
  TITLE:=ZeroMQ bindings
  URL:=https://github.com/zeromq/pyzmq
  DEPENDS:=+python3-light +python3-asyncio +python3-logging +python3-urllib +libzmq
endef

define Package/python3-pyzmq/description
  Python bindings for ZeroMQ, linked against the system's libzmq.
endef

ZMQ_DIR:=$(PKG_INSTALL_DIR)$(PYTHON3_PKG_DIR)/zmq

define Build/Compile
	$(call HostPython3/Run,$(PKG_BUILD_DIR), \
		-m cython --module-name zmq.backend.cython._zmq --output-file _zmq.c zmq/backend/cython/_zmq.py \
	)
	rm -rf $(ZMQ_DIR)
	$(INSTALL_DIR) $(dir $(ZMQ_DIR))
	$(CP) $(PKG_BUILD_DIR)/zmq $(ZMQ_DIR)
	rm -rf $(addprefix $(ZMQ_DIR)/,backend/cffi backend/cython/_zmq.py tests)
	$(FIND) $(ZMQ_DIR) -type f ! -name '*.py' -delete
	$(TARGET_CC) $(TARGET_CPPFLAGS) $(TARGET_CFLAGS) $(FPIC) -shared \
		-I$(PYTHON3_INC_DIR) -I$(PKG_BUILD_DIR)/zmq/utils \
		-o $(ZMQ_DIR)/backend/cython/_zmq.so $(PKG_BUILD_DIR)/_zmq.c \
		$(TARGET_LDFLAGS) -lzmq -lpython$(PYTHON3_VERSION)
endef

$(eval $(call Py3Package,python3-pyzmq))
$(eval $(call BuildPackage,python3-pyzmq))
$(eval $(call BuildPackage,python3-pyzmq-src))
