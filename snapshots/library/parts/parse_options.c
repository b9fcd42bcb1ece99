#include <getopt.h>

void parse(int count, char **words) {
  while (getopt(count, words, "a:") != -1) {}
}
