#include <matio.h>

char *const *probe(const char *path)
{
  return Mat_VarGetStructFieldnames(Mat_VarReadNextInfo(Mat_Open(path, MAT_ACC_RDONLY)));
}
