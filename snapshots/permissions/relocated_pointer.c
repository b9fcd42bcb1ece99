// An offset that is kept in a pointer becomes an address when the base is added to it as a number.
// expect: not-race-free
#include <pthread.h>
#include <stddef.h>
#include <stdint.h>

static struct image {
  char *name;
  char text[8];
} image = {(char *)offsetof(struct image, text)};

static void *work(void *argument) {
  image.text[0] = 'a';
  return 0;
}

int main(void) {
  pthread_t thread;
  image.name += (uintptr_t)&image;
  pthread_create(&thread, 0, work, 0);
  image.name[0] = 'b';
  pthread_join(thread, 0);
}
