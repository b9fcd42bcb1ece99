// A wrong annotation is reported at its line, and nothing rests on it.
// expect: race-free
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int level;
//gl@ lock lock: level >= 0
//gl@ lock lock: level <= 1 // wrong
//gl@ lock lock: height == 0 // wrong
//gl@ order level: decreasing // wrong

//gl@ requires by > 1 // wrong
//gl@ ensures result == by
//gl@ ensures result == 7 // wrong
static int raise_by(int by) {
  pthread_mutex_lock(&lock);
  level += by;
  pthread_mutex_unlock(&lock);
  return by;
}

static void *climb(void *arg) {
  //gl@ loop i < 30 // wrong
  for (int i = 0; i < 30; i++) raise_by(1);
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, climb, 0);
  pthread_join(thread, 0);
  assert(level >= 0); // proved
  assert(level <= 1); // unproved
  return 0;
}
