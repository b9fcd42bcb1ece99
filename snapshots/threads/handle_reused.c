// A handle that is overwritten no longer names the first thread.
// expect: race-free
#include <pthread.h>

static int first, second;

static void *set(void *cell) {
  *(int *)cell = 1;
  return 0;
}

int main(int argc, char **argv) {
  pthread_t a, b;
  pthread_create(&a, 0, set, &first);
  if (argc > 1) pthread_create(&b, 0, set, &second); // break: if (argc > 1) { pthread_create(&b, 0, set, &second); a = b; }
  pthread_join(a, 0);
  if (argc > 1) pthread_join(b, 0); // break: if (argc > 2) pthread_join(b, 0);
  return first + second;
}
