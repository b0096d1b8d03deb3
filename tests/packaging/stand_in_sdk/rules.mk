# Just enough of the SDK's vocabulary to run a recipe where OpenWrt's source is not at hand.
INCLUDE_DIR:=$(TOPDIR)/include
PKG_BUILD_DIR=$(OUT)/build
CP:=cp -fpR
FIND:=find
INSTALL_DIR:=install -d -m0755
INSTALL_DATA:=install -m0644
