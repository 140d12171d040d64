# Readers and writers of outside formats. They link into the program, not into the library.
find_library(CSV_LIBRARY csv REQUIRED)
find_library(YAJL_LIBRARY yajl REQUIRED)
find_library(ZLIB_LIBRARY z REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(objects_formats OBJECT ${sources})
target_include_directories(objects_formats PUBLIC .. ../../include)
target_link_libraries(objects_formats PUBLIC ${CSV_LIBRARY} ${YAJL_LIBRARY} ${ZLIB_LIBRARY}
  PkgConfig::ZSTD)
