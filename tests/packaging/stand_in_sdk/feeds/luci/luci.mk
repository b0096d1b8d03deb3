include $(INCLUDE_DIR)/package.mk

name:=$(notdir $(CURDIR))

define Package/$(name)
  SECTION:=luci
  DEPENDS:=$(LUCI_DEPENDS)
  PKGARCH:=$(LUCI_PKGARCH)
endef

Package/$(name)/description=$(LUCI_DESCRIPTION)
Package/$(name)/install=$(CP) root/. $(1)/ && $(CP) htdocs/. $(1)/www

$(eval $(call BuildPackage,$(name)))
