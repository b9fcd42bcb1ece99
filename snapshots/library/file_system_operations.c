// expect: not-race-free
// FUSE runs `init` alone, and then the operations on many threads.
#include <stddef.h>

struct fuse_operations {
  int (*open)(const char *, void *);
  void *(*init)(void *, void *);
  void (*destroy)(void *);
};
int fuse_main_real(int, char **, const struct fuse_operations *, size_t, void *);

static int opened, limit;

static int on_open(const char *path, void *file) {
  return ++opened > limit;  // finding: data-race
}
static void *on_init(void *connection, void *settings) {
  limit += 8;
  return NULL;
}
static const struct fuse_operations operations = {.open = on_open, .init = on_init};
int main(int argc, char **argv) { return fuse_main_real(argc, argv, &operations, sizeof operations, NULL); }
