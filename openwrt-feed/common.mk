# SPDX-License-Identifier: MIT
# What the recipes of the daemon and of its plain Python libraries share.

# The feed lives in the project's repository, and builds the sources beside it.
EVSED_ROOT:=$(realpath $(CURDIR)/../..)

PKG_MAINTAINER:=The EVSEsd authors
PKG_LICENSE_FILES:=LICENSE

include $(INCLUDE_DIR)/package.mk

Build/Configure:=
Build/Compile:=

# $(1) => the source, in the build directory
# $(2) => its place in the package
# ubusd ignores an ACL that its group may write, so the checkout's umask must not show through.
define CopyFolder
	$(INSTALL_DIR) $(2)
	$(CP) $(PKG_BUILD_DIR)/$(1)/. $(2)/
	$(FIND) $(2) \( -name __pycache__ -o -name py.typed \) -prune -exec rm -rf {} +
	chmod -R u=rwX,go=rX $(2)
endef

define CopyFile
	$(INSTALL_DIR) $(dir $(2))
	$(INSTALL_DATA) $(PKG_BUILD_DIR)/$(1) $(2)
endef

define AddScripts
  Package/$(1)/postinst=$$(file <$(EVSED_ROOT)/files/scripts/postinst)
  Package/$(1)/prerm=$$(file <$(EVSED_ROOT)/files/scripts/prerm)
  Package/$(1)/postrm=$$(file <$(EVSED_ROOT)/files/scripts/postrm)
endef
