// A difference of sizes that wraps moves a pointer down, into what the parent writes.
// expect: racy
#include <pthread.h>
#include <stddef.h>

static char text[16];

static void *work(void *argument) {
  size_t length = (size_t)argument;
  char *middle = text + 8;
  middle[length - 1] = 'a';
  return 0;
}

int main(int count, char **arguments) {
  pthread_t thread;
  pthread_create(&thread, 0, work, (void *)(size_t)(count - 1));
  text[7] = 'b';
  pthread_join(thread, 0);
}
