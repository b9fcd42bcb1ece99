// Mapped memory may be replaced, discarded or moved, and a moved mapping keeps its pointers.
// expect: race-free
#define _GNU_SOURCE
#include <pthread.h>
#include <sys/mman.h>

#define MAP(at, flags) mmap(at, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0)

static char *page;
static int count, seen;

static void *other(void *arg) {
  count = seen = page[0];
  return arg;
}

int main(void) {
  int own;
  page = MAP(0, 0);
  int **table = MAP(0, 0);
  table[0] = &own; // break: table[0] = &count;
  pthread_t thread;
  pthread_create(&thread, 0, other, 0);
  int **moved = mremap(table, 4096, 8192, MREMAP_MAYMOVE);
  *moved[0] = 1;
  madvise(page, 4096, MADV_WILLNEED); // break: madvise(page, 4096, MADV_DONTNEED);
  MAP(page, 0); // break: MAP(page, MAP_FIXED);
  mremap(moved, 8192, 4096, 0); // break: mremap(page, 4096, 8192, MREMAP_MAYMOVE);
  if (MAP(0, 0) == MAP_FAILED) own = 1; // break: if (MAP(0, 0) == MAP_FAILED) seen = 1;
  pthread_join(thread, 0);
}
