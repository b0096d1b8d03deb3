# Lays each package out as $(OUT)/NAME/data and $(OUT)/NAME/control.
all:

prepare:
	mkdir -p $(PKG_BUILD_DIR)
	$(Build/Prepare)

define BuildPackage
$(foreach field,DEPENDS EXTRA_DEPENDS PKGARCH SECTION USERID,$(eval $(field):=))
$(eval $(Package/$(1)))
$(shell mkdir -p $(OUT)/$(1)/control $(OUT)/$(1)/data)
$(file >$(OUT)/$(1)/control/control,$(control))
$(foreach name,conffiles postinst prerm postrm,$(if $(Package/$(1)/$(name)), \
  $(file >$(OUT)/$(1)/control/$(name)$(if $(filter postinst prerm,$(name)),-pkg),$(Package/$(1)/$(name)))))
all: $(1)
.PHONY: $(1)
$(1): prepare
	$(call Package/$(1)/install,$(OUT)/$(1)/data)
endef

comma:=,
define control
Version: $(PKG_VERSION)-r$(PKG_RELEASE)
Depends: $(EXTRA_DEPENDS)$(subst +,$(comma),$(DEPENDS))
License: $(PKG_LICENSE)
Section: $(SECTION)
Require-User: $(USERID)
Architecture: $(PKGARCH)
Description: $(Package/$(1)/description)
endef
