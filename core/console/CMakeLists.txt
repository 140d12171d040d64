# The console. It is part of the program, and the only user of libedit.
pkg_check_modules(EDIT REQUIRED IMPORTED_TARGET GLOBAL libedit)

file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(objects_console OBJECT ${sources})
target_include_directories(objects_console PUBLIC .. ../../include)
target_link_libraries(objects_console PUBLIC PkgConfig::EDIT PkgConfig::LUAJIT)
