# SPDX-License-Identifier: MIT

include $(TOPDIR)/rules.mk

# The feed lives in the project's repository, and builds the sources beside it.
EVSED_ROOT:=$(realpath $(CURDIR)/../..)

PKG_NAME:=evsed
PKG_VERSION:=$(shell sed -n 's/^__version__ = "\(.*\)"/\1/p' $(EVSED_ROOT)/evsed/__init__.py)
PKG_RELEASE:=1

PKG_MAINTAINER:=The EVSEsd authors
PKG_LICENSE:=MIT
PKG_LICENSE_FILES:=LICENSE

PKG_FILE_DEPENDS:=$(EVSED_ROOT)/evsed $(EVSED_ROOT)/files

include $(INCLUDE_DIR)/package.mk

CODE_DIR:=/usr/lib/evsed/evsed

define Package/evsed/Default
  SECTION:=utils
  CATEGORY:=Utilities
  SUBMENU:=EV charging
  PKGARCH:=all
endef

define Package/evsed/Bridge
  $(call Package/evsed/Default)
  EXTRA_DEPENDS:=evsed (>=$(PKG_VERSION))
endef

define Package/evsed
  $(call Package/evsed/Default)
  TITLE:=EV charging station daemon
  DEPENDS:=+python3-light +python3-asyncio +python3-logging +python3-sqlite3 +python3-pyserial
  USERID:=evsed:evsed:dialout=20
endef

define Package/evsed/description
  Runs Prism and OpenEVSE charge controllers, and serves them on ubus.
endef

define Package/evsed/conffiles
/etc/config/evsed
endef

define Package/evsed-broker
  $(call Package/evsed/Bridge)
  TITLE:=Broker connection for evsed
  DEPENDS:=+evsed +python3-paho-mqtt +python3-codecs +python3-openssl +python3-urllib
endef

define Package/evsed-broker/description
  The MQTT connection that evsed's bridges share.
endef

define Package/evsed-nats
  $(call Package/evsed/Bridge)
  TITLE:=NATS connection for evsed
  DEPENDS:=+evsed-broker +python3-nats-py
endef

define Package/evsed-nats/description
  Lets a broker section of evsed name a NATS server.
endef

define Package/evsed-mqtt
  $(call Package/evsed/Bridge)
  TITLE:=MQTT bridge for evsed
  DEPENDS:=+evsed-broker
endef

define Package/evsed-mqtt/description
  State and commands over MQTT, Home Assistant, evcc and grid readings.
endef

define Package/evsed-mechi
  $(call Package/evsed/Bridge)
  TITLE:=MEChI bridge for evsed
  DEPENDS:=+evsed-broker
endef

define Package/evsed-mechi/description
  Lets a MEChI back end run the station.
endef

define Package/evsed-evm
  $(call Package/evsed/Bridge)
  TITLE:=EVM bridge for evsed
  DEPENDS:=+evsed-broker
endef

define Package/evsed-evm/description
  Lets an EVM back end run the station and bill its cards.
endef

define Package/evsed-delfast
  $(call Package/evsed/Bridge)
  TITLE:=Delfast bridge for evsed
  DEPENDS:=+evsed-broker
endef

define Package/evsed-delfast/description
  Lets Delfast riders use the station. Allows the daemon to reboot the router.
endef

define Package/evsed-skysense
  $(call Package/evsed/Bridge)
  TITLE:=Skysense bridge for evsed
  DEPENDS:=+evsed +python3-pyzmq
endef

define Package/evsed-skysense/description
  Serves the station to Skysense clients over ZeroMQ.
endef

define Package/evsed-ocpp
  $(call Package/evsed/Bridge)
  TITLE:=OCPP 1.6J bridge for evsed
  DEPENDS:=+evsed +python3-websockets
endef

define Package/evsed-ocpp/description
  Connects the station to an OCPP 1.6J central system.
endef

# ubusd ignores an ACL that its group may write, so the checkout's umask must not show through.
define Build/Prepare
	$(CP) $(addprefix $(EVSED_ROOT)/,evsed files LICENSE) $(PKG_BUILD_DIR)/
	$(FIND) $(PKG_BUILD_DIR)/evsed \( -name __pycache__ -o -name py.typed \) -prune -exec rm -rf {} +
	chmod -R u=rwX,go=rX $(PKG_BUILD_DIR)
endef

Build/Configure:=
Build/Compile:=

define Package/evsed/install
	$(INSTALL_DIR) $(1)$(CODE_DIR)
	$(CP) $(PKG_BUILD_DIR)/evsed/. $(1)$(CODE_DIR)/
	rm -rf $(addprefix $(1)$(CODE_DIR)/,sim cli/demo* bridges/*/)
	$(CP) $(PKG_BUILD_DIR)/files/evsed/. $(1)/
	chmod 0600 $(1)/etc/config/evsed
endef

# $(1) => package directory
# $(2) => what to take from evsed/bridges
define InstallBridge
	$(INSTALL_DIR) $(1)$(CODE_DIR)/bridges/$(dir $(2))
	$(CP) $(PKG_BUILD_DIR)/evsed/bridges/$(2) $(1)$(CODE_DIR)/bridges/$(2)
endef

define Package/evsed-broker/install
	$(call InstallBridge,$(1),broker)
	rm $(1)$(CODE_DIR)/bridges/broker/nats.py
endef

define Package/evsed-mqtt/install
	$(call InstallBridge,$(1),mqtt)
	$(call InstallBridge,$(1),grid)
endef

define Package/evsed-delfast/install
	$(call InstallBridge,$(1),delfast)
	$(CP) $(PKG_BUILD_DIR)/files/evsed-delfast/. $(1)/
endef

Package/evsed-nats/install=$(call InstallBridge,$(1),broker/nats.py)
Package/evsed-mechi/install=$(call InstallBridge,$(1),mechi)
Package/evsed-evm/install=$(call InstallBridge,$(1),evm)
Package/evsed-skysense/install=$(call InstallBridge,$(1),skysense)
Package/evsed-ocpp/install=$(call InstallBridge,$(1),ocpp)

define AddScripts
  Package/$(1)/postinst=$$(file <$(EVSED_ROOT)/files/scripts/postinst)
  Package/$(1)/prerm=$$(file <$(EVSED_ROOT)/files/scripts/prerm)
  Package/$(1)/postrm=$$(file <$(EVSED_ROOT)/files/scripts/postrm)
endef

$(foreach package,evsed $(addprefix evsed-,broker nats mqtt mechi evm delfast skysense ocpp), \
  $(eval $(call AddScripts,$(package))) \
  $(eval $(call BuildPackage,$(package))) \
)
