# What cmake --install and CPack deliver. Installed files find each other by relative paths, so the
# prefix may be chosen at install time and moved afterwards.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(libraries strata_shared strata_static)
set(pc_files strata)
file(GLOB headers CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/include/*.h)
if(TARGET strata_curl_shared)
  list(APPEND libraries strata_curl_shared strata_curl_static)
  list(APPEND pc_files strata-curl)
else()
  list(FILTER headers EXCLUDE REGEX "/strata_curl\\.h$")
endif()
install(TARGETS ${libraries})
install(FILES ${headers} TYPE INCLUDE)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/schemas DESTINATION ${CMAKE_INSTALL_DATADIR}/strata)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs/ DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/strata)

# What a host links beside libstrata.a. They are named as libraries rather than as packages, so that
# a host of the shared library needs none of their development files.
set(static_needs rocksdb ev snappy ${LUAJIT_LIBRARIES} ${PCRE2_LIBRARIES} ${ZSTD_LIBRARIES})
list(JOIN static_needs " -l" static_flags)
file(RELATIVE_PATH lib_to_include ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
foreach(name IN LISTS pc_files)
  configure_file(${name}.pc.in ${name}.pc @ONLY)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${name}.pc
    DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endforeach()

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/strata)
configure_package_config_file(strata-config.cmake.in strata-config.cmake
  INSTALL_DESTINATION ${package_dir} PATH_VARS CMAKE_INSTALL_LIBDIR CMAKE_INSTALL_INCLUDEDIR)
write_basic_package_version_file(strata-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/strata-config.cmake
  ${CMAKE_CURRENT_BINARY_DIR}/strata-config-version.cmake DESTINATION ${package_dir})

if(STRATA_LUA_MODULE)
  # LuaJIT looks in lib/lua/5.1 under /usr/local, but under /usr where its distribution says.
  pkg_get_variable(system_modules luajit INSTALL_CMOD)
  if(NOT system_modules MATCHES "^/usr/lib")
    set(system_modules /usr/${CMAKE_INSTALL_LIBDIR}/lua/5.1)
  endif()
  file(RELATIVE_PATH system_modules /usr ${system_modules})
  install(CODE "set(strata_modules lib/lua/5.1)
    if(CMAKE_INSTALL_PREFIX STREQUAL /usr)
      set(strata_modules ${system_modules})
    endif()")
  install(TARGETS strata_lua DESTINATION "\${strata_modules}")
endif()

if(STRATA_PROGRAM)
  install(TARGETS strata)
endif()
# These are written by running the program, which a cross build can do only through an emulator.
if(STRATA_PROGRAM AND (NOT CMAKE_CROSSCOMPILING OR CMAKE_CROSSCOMPILING_EMULATOR))
  set(describe ${CMAKE_CURRENT_SOURCE_DIR}/describe.sh)
  add_custom_command(OUTPUT strata.1 strata.bash
    COMMAND bash ${describe} strata.1 strata.bash ${CMAKE_CROSSCOMPILING_EMULATOR}
      $<TARGET_FILE:strata>
    DEPENDS strata ${describe} completion.sh COMMENT "Writing the man page and completion" VERBATIM)
  add_custom_target(strata_manual ALL DEPENDS strata.1 strata.bash)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/strata.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/strata.bash RENAME strata
    DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endif()

if(STRATA_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_SET_DESTDIR ON)
  set(CPACK_INSTALL_PREFIX /usr)
  set(CPACK_STRIP_FILES ON)
  set(CPACK_PACKAGE_CONTACT "The Strata project")
  set(CPACK_PACKAGE_DESCRIPTION
    "Keeps years of metrics on a small disk, as a C library, a Lua module or a program.")
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION database)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
  set(CPACK_DEBIAN_PACKAGE_DEPENDS tzdata)
  set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "ca-certificates, luajit")
  set(static_packages librocksdb-dev libev-dev libsnappy-dev libluajit-5.1-dev libpcre2-dev
    libzstd-dev libcurl4-openssl-dev)
  list(JOIN static_packages ", " CPACK_DEBIAN_PACKAGE_SUGGESTS)
  include(CPack)
endif()
