# The HTTP server. It links into the program, not into the library.
pkg_check_modules(MICROHTTPD REQUIRED IMPORTED_TARGET GLOBAL libmicrohttpd)

file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(objects_server OBJECT ${sources})
target_include_directories(objects_server PUBLIC .. ../../include)
target_link_libraries(objects_server PUBLIC PkgConfig::MICROHTTPD ${SNAPPY_LIBRARY}
  ${STRATA_DEPENDENCIES})
