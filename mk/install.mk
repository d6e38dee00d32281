# Installation and packages. See docs/installing.md.

PREFIX     ?= /usr/local
BINDIR     ?= $(PREFIX)/bin
LIBDIR     ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR    ?= $(PREFIX)/share

DIST    := $(BUILD)/dist
ARCHIVE := $(DIST)/ferrostm-$(VERSION).tar.gz

TESTS         += test-examples test-install
TEST_PACKAGES += cmake dpkg-dev git groff-base pkg-config zsh

# What `stmctl reproduce` runs.
INSTALLED_WORKLOADS := $(STAMP_WORKLOADS) bank hot-counter

ALL += $(INSTALLED_WORKLOADS:%=$(BUILD)/bin/%)

PACKAGED  = BUILD='$(BUILD)' VERSION='$(VERSION)' WORKLOADS='$(INSTALLED_WORKLOADS)'
INSTALLER = $(PACKAGED) DESTDIR='$(DESTDIR)' PREFIX='$(PREFIX)' \
	BINDIR='$(BINDIR)' LIBDIR='$(LIBDIR)' INCLUDEDIR='$(INCLUDEDIR)' DATADIR='$(DATADIR)' \
	packaging/install.sh

.PHONY: install uninstall dist dist-archive dist-deb test-examples test-install

# Under sudo nothing is built: root rarely has Rust, and would end up owning the build tree.
install: $(if $(SUDO_USER),,all) ## Install under PREFIX (/usr/local), staged in DESTDIR if that is set
	@$(INSTALLER) install

uninstall: ## Remove what `make install` installed
	@$(INSTALLER) uninstall

dist: dist-archive dist-deb ## Make a source archive and a Debian package in build/dist

dist-archive:
	@packaging/archive.sh $(ARCHIVE)

dist-deb: all
	@$(PACKAGED) packaging/deb.sh $(DIST)

test-examples: all ## Build and run the examples
	CC='$(CC)' CFLAGS='$(CFLAGS)' examples/run.sh $(BUILD)

test-install: dist ## Install from the archive, the package and a clone, and use each
	CARGO_TARGET='$(CARGO_OUTPUT)' packaging/test.sh $(ARCHIVE) $(DIST)/ferrostm_$(VERSION)_*.deb
