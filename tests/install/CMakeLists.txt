# Strata as its users get it. A sanitized library would need sanitized hosts.
if(STRATA_SANITIZE OR NOT STRATA_INSTALL OR NOT CMAKE_BUILD_TYPE STREQUAL "Release")
  return()
endif()
foreach(name exports pkg_config find_package fetch_content manual deb rock)
  add_test(NAME install/${name}
    COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/check.sh ${name} ${PROJECT_BINARY_DIR})
  set_tests_properties(install/${name} PROPERTIES LABELS install SKIP_RETURN_CODE 77)
endforeach()
