// Mapped memory may hold code, which may write what it is given.
// expect: not-race-free
#include <pthread.h>
#include <sys/mman.h>

static int total;

static void *work(void *argument) {
  total = 1;
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  void (*run)(int *) = mmap(0, 4096, PROT_EXEC, MAP_PRIVATE, 3, 0);
  run(&total);
}
