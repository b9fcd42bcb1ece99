// A library function returns a pointer into its argument.
// expect: racy
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

static void *work(void *argument) {
  *(char *)argument = 0;
  return 0;
}

int main(void) {
  char *text = malloc(4);
  if (!text) abort();
  strcpy(text, "a,b");
  pthread_t thread;
  pthread_create(&thread, 0, work, strchr(text, ','));
  text[1] = ';';
  pthread_join(thread, 0);
}
