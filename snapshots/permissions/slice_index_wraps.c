// An index that is narrowed gives two threads the same element.
// expect: racy
// false-spec: slice_index_wraps.spec
#include <pthread.h>

static int values[256];

static void *work(void *argument) {
  values[(unsigned char)(long)argument]++;
  return 0;
}

int main(void) {
  for (long index = 0; index < 257; index++) {
    pthread_t thread;
    pthread_create(&thread, 0, work, (void *)index);
  }
}
