# Readers of other engines' stores. They link into the program, not into the library.
pkg_check_modules(SQLITE REQUIRED IMPORTED_TARGET GLOBAL sqlite3)
pkg_check_modules(EXPAT REQUIRED IMPORTED_TARGET GLOBAL expat)
find_library(ZLIB_LIBRARY z REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(objects_migrate OBJECT ${sources})
target_include_directories(objects_migrate PUBLIC .. ../../include)
target_link_libraries(objects_migrate PUBLIC PkgConfig::SQLITE PkgConfig::EXPAT ${ZLIB_LIBRARY}
  PkgConfig::ZSTD)
