// A `_Bool` holds any byte that is written to it as a character.
// expect: not-race-free
#include <assert.h>
#include <pthread.h>

static _Bool flag;
static int data;

static void *work(void *arg) {
  if (*(unsigned char *)&flag == 2) data++;
  return arg;
}

int main(void) {
  *(unsigned char *)&flag = 2;
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, work, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
  assert(*(unsigned char *)&flag != 2); // unproved
}
