# libstrata-curl, the optional transport for forwards. libstrata itself never links libcurl.
pkg_check_modules(CURL REQUIRED IMPORTED_TARGET GLOBAL libcurl>=7.85)
add_library(strata_curl_shared SHARED post.c)
add_library(strata_curl_static STATIC post.c)
foreach(library strata_curl_shared strata_curl_static)
  set_target_properties(${library} PROPERTIES OUTPUT_NAME strata-curl
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  target_include_directories(${library} PUBLIC ../../include)
  target_link_libraries(${library} PRIVATE PkgConfig::CURL Threads::Threads)
endforeach()
set_target_properties(strata_curl_shared PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
